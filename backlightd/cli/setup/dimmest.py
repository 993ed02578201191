"""Steps the light down to find the dimmest level that can be seen."""

from collections.abc import Iterator

from ...errors import BacklightError, reason
from ..dialogue import Dialogue
from .draft import Draft, line
from .lamps import Lamp, lamp_for, served

SILENCE_S = 6
# Shares of the full current. Some panels are black below a fifth.
FIRST, STEP, LAST = 0.3, 0.7, 0.001


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    settings = draft.settings
    if settings.light.wiring.dimming != "kernel" and settings.name not in served():
        question, suggested = "Is the chip wired and powered? Then light it, and find", False
    else:
        question = "Step the light down, to find"
    if not talk.confirm(f"{question} the dimmest level that can be seen?", suggested):
        return draft
    talk.say(
        "Press Enter for as long as you can see the panel. Once you cannot, press nothing:",
        f"the light comes back after {SILENCE_S} seconds, or at once with Ctrl-C.",
    )
    try:
        with lamp_for(settings) as lamp:
            seen = _dimmest_seen(talk, lamp)
    except (BacklightError, OSError) as error:
        why = f"{reason(error)}." if isinstance(error, OSError) else error
        talk.say(f"That did not work. {why} Run setup again once the panel is lit.")
        return draft
    if seen is None:
        talk.say("No level was seen, so the range stays as it is.")
    elif seen == lamp.scale.lowest:
        talk.say("Even the dimmest level can be seen.")
    elif talk.confirm(f"Never go below level {seen} of {lamp.scale.highest}?", True):
        return draft.with_key(line("min_level", seen, "the dimmest that could be seen"))
    return draft


def _dimmest_seen(talk: Dialogue, lamp: Lamp) -> int | None:
    seen = None
    for level in _levels(lamp):
        lamp.show(level)
        if not talk.is_affirmed_within(f"  Level {level}. Can you see it? ", SILENCE_S):
            break
        seen = level
    return seen


def _levels(lamp: Lamp) -> Iterator[int]:
    """Falling, and none above the level that it was found at."""
    scale = lamp.scale
    level = min(lamp.level, scale.at_most(FIRST))
    while level > scale.lowest and scale.current(level) > LAST:
        yield level
        level = min(level - 1, scale.nearest(scale.current(level) * STEP))
    if lamp.level >= scale.lowest:
        yield scale.lowest
