"""Steps the light down, through the running service, to find the dimmest level that can be seen."""

from collections.abc import Iterator
from contextlib import closing

from ...bus.client import Client, Properties
from ...chips.parts.kernel import scale_of
from ...chips.scale import Scale
from ...config import BacklightSettings
from ...errors import BacklightError, reason
from ...light.curve import Curve
from ...linux.devices import backlight
from ..dialogue import Dialogue
from ..remote_tester import RemoteTester
from .draft import Draft, line

SILENCE_S = 6
# Shares of the full current. Some panels are black below a fifth.
FIRST, STEP, LAST = 0.3, 0.7, 0.001


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """The service must be running on this draft. Return it with a `min_level`, if one is chosen."""
    settings, question = draft.settings, "Step the light down, to find"
    if settings.light.wiring.dimming != "kernel":
        question, suggested = "Is the chip wired and powered? Then step it down, to find", False
    if not talk.confirm(f"{question} the dimmest level that can be seen?", suggested):
        return draft
    talk.say(
        "Press Enter for as long as you can see the panel. Once you cannot, press nothing:",
        f"the light comes back after {SILENCE_S} seconds, or at once with Ctrl-C.",
    )
    try:
        # The service puts the light back when this connection closes, however that comes about.
        with closing(Client(session=False, autostart=False)) as client:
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
    """The levels that the service has, with the current at each."""
    wiring = settings.light.wiring
    scale = wiring.scale
    if wiring.dimming == "kernel":
        device = backlight.describe(backlight.find(wiring.pins["device"].name))
        scale = scale_of(device.most, device.perceptual)
    return scale._replace(lowest=properties["MinLevel"], highest=properties["MaxLevel"])


def _dimmest_seen(talk: Dialogue, tester: RemoteTester, curve: Curve) -> int | None:
    seen = None
    for level in _levels(curve.scale, found_at=tester.read_wire().level):
        tester.show(curve.brightness(level))
        if not talk.is_affirmed_within(f"  Level {level}. Can you see it? ", SILENCE_S):
            break
        seen = level
    tester.end()
    return seen


def _levels(scale: Scale, found_at: int) -> Iterator[int]:
    """Yield falling levels, none of them above the one that the light was found at."""
    level = min(found_at, scale.at_most(FIRST))
    while level > scale.lowest and scale.current(level) > LAST:
        yield level
        level = min(level - 1, scale.nearest(scale.current(level) * STEP))
    if found_at >= scale.lowest:
        yield scale.lowest
