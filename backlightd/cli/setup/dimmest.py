"""Finds the dimmest level that the user can see, by stepping the light down through the service.

The user confirms each level with Enter. A user who cannot see the panel may not see the question
either, so no answer within a timeout means "not visible", and the light comes back.
"""

from collections.abc import Iterator
from contextlib import closing

from ...bus.client import Client, Properties
from ...chips.parts.kernel import scale_of
from ...common.errors import BacklightError, reason
from ...common.scale import Scale
from ...config import BacklightSettings
from ...decision.curve import Curve
from ...linux.devices import backlight
from ..dialogue import Dialogue
from ..remote_tester import RemoteTester
from .draft import Draft, line

ANSWER_TIMEOUT_S = 6  # how long to wait for Enter at each level
# The highest current that the search starts at, as a share of the full current. Some panels are
# already black below a fifth.
FIRST_CURRENT = 0.3
STEP_FACTOR = 0.7  # each step multiplies the current by this
LAST_CURRENT = 0.001  # at this share or below, the search jumps to the lowest level


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Offer the search. Return the draft, with a `min_level` added if the user accepts one.

    The service must be running with this draft as its configuration. `suggested` is the default
    answer for a kernel backlight. For a chip the default is no, as it may not be wired yet.
    """
    settings, question = draft.settings, "Step the light down, to find"
    if settings.light.wiring.dimming != "kernel":
        question, suggested = "Is the chip wired and powered? Then step it down, to find", False
    if not talk.confirm(f"{question} the dimmest level that can be seen?", suggested):
        return draft
    talk.say(
        "Press Enter for as long as you can see the panel. Once you cannot, press nothing:",
        f"the light comes back after {ANSWER_TIMEOUT_S} seconds, or at once with Ctrl-C.",
    )
    try:
        # The service restores the light when this connection closes, even if `setup` is killed.
        with closing(Client(session=False)) as client:
            client.call(settings.name, "Wake")
            scale = _scale(settings, client.properties(settings.name))
            curve = Curve(scale, settings.light.gamma)
            seen = _dimmest_seen(talk, RemoteTester(client, settings.name), curve)
    except (BacklightError, OSError) as error:
        why = f"{reason(error)}." if isinstance(error, OSError) else error
        talk.say(f"That did not work. {why} Run setup again once the panel is lit.")
        return draft
    if seen is None:
        talk.say("No level was seen, so the range stays as it is.")
    elif seen == scale.lowest:
        talk.say("Even the dimmest level can be seen.")
    elif talk.confirm(f"Never go below level {seen} of {scale.highest}?", True):
        return draft.with_key(line("min_level", seen, "the dimmest that could be seen"))
    return draft


def _scale(settings: BacklightSettings, properties: Properties) -> Scale:
    """Return the backlight's scale, limited to the range of levels that the service reports."""
    wiring = settings.light.wiring
    scale = wiring.scale
    if wiring.dimming == "kernel":
        device = backlight.describe(backlight.find(wiring.pins["device"].name))
        scale = scale_of(device.most, device.perceptual)
    return scale._replace(lowest=properties["MinLevel"], highest=properties["MaxLevel"])


def _dimmest_seen(talk: Dialogue, tester: RemoteTester, curve: Curve) -> int | None:
    """Show falling levels until one is not confirmed. Return the last confirmed level, or None."""
    seen = None
    for level in _levels(curve.scale, found_at=tester.read_wire().level):
        tester.show(curve.brightness(level))
        if not talk.is_affirmed_within(f"  Level {level}. Can you see it? ", ANSWER_TIMEOUT_S):
            break
        seen = level
    tester.end()
    return seen


def _levels(scale: Scale, found_at: int) -> Iterator[int]:
    """Yield the levels to show, brightest first, and never above the initial level `found_at`."""
    level = min(found_at, scale.at_most(FIRST_CURRENT))
    while level > scale.lowest and scale.current(level) > LAST_CURRENT:
        yield level
        level = min(level - 1, scale.nearest(scale.current(level) * STEP_FACTOR))
    if found_at >= scale.lowest:
        yield scale.lowest
