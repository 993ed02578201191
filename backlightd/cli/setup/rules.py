"""Offers idle dimming, a night level and the light sensor, to a backlight that lacks them."""

from collections.abc import Callable
from contextlib import closing, suppress

from ...errors import HardwareError
from ...linux import sensors
from ...linux.find import input as inputs
from ...linux.input.node import Node
from ..dialogue import Dialogue
from .draft import Draft, line, number_or_text

POINTS = [[0, 10], [100, 50], [1000, 100]]


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Unless they are `suggested`, Enter adds nothing."""
    for table, ask in (("idle", _idle), ("schedule", _night), ("ambient", _ambient)):
        if not draft.has(table):
            draft = ask(talk, draft, suggested)
    return draft


def _tried(add: Callable[[str], Draft]) -> Callable[[str], str]:
    """Takes an answer if it could be added."""

    def take(answer: str) -> str:
        add(answer)
        return answer

    return take


def _touchscreen() -> str | None:
    for path, name in inputs.names().items():
        with suppress(OSError), closing(Node(path)) as node:
            if node.is_touchscreen:
                return name
    return None


def _idle(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    touchscreen = _touchscreen()
    talk.say(
        f"Touchscreen: {touchscreen or 'none found, so a dark panel would need a key to wake'}"
    )
    if not talk.confirm("Dim the panel when nobody uses it?", suggested and bool(touchscreen)):
        return draft

    def with_times(dim: str, off: str = "never") -> Draft:
        lines = [
            line("dim_after", dim),
            *([] if off.lower() == "never" else [line("off_after", off)]),
        ]
        return draft.with_table("idle", lines, "a touch or a key wakes it")

    dim = talk.ask("Dim after how long?", "2 min", _tried(with_times))
    return talk.ask("Go dark after how long, or never?", "5 min", lambda off: with_times(dim, off))


def _night(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    if not talk.confirm("Keep it low at night?", suggested):
        return draft

    def with_lines(level: str, evening: str = "22:00", morning: str = "07:00") -> Draft:
        lines = [line(morning, 100), line(evening, number_or_text(level))]
        return draft.with_table("schedule", lines, "local time, and the ceiling from then on")

    level = talk.ask("At most how bright, in percent?", "20", _tried(with_lines))
    # Any time that nobody would choose stands in for the morning, which is not known yet.
    evening = talk.ask("From?", "22:00", _tried(lambda at: with_lines(level, at, "12:00:01")))
    return talk.ask("Until?", "07:00", lambda at: with_lines(level, evening, at))


def _ambient(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    for name in (name for names, _ in sensors.light_meters() for name in names):
        try:
            lux = sensors.lux(name)
        except HardwareError:  # it fails, or two have this name
            continue
        talk.say(f"Light sensor: {name}, which reads {lux:.0f} lx")
        if talk.confirm("Set the brightness by it?", suggested):
            lines = [line("sensor", name), line("points", POINTS, "lux and brightness")]
            return draft.with_table("ambient", lines)
        break
    return draft
