"""Asks when the panel is to dim and to go dark. Present times are offered as the defaults."""

from contextlib import closing, suppress

from ...errors import BacklightError
from ...linux.find import input as inputs
from ...linux.input.node import Node
from ...parse import values
from ..dialogue import Dialogue, is_no
from .draft import Draft, line

NEVER = "never"
_seconds = values.quantity("s", 0.1, 7 * 86400, typical=120)


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Unless it is `suggested`, Enter changes nothing."""
    if present := draft.table("idle"):
        dim, off = (str(present.get(key, NEVER)) for key in ("dim_after", "off_after"))
    else:
        dim, off = "2 min", "5 min"
        touchscreen = _touchscreen()
        talk.say(
            f"Touchscreen: {touchscreen or 'none found, so a dark panel would need a key to wake'}"
        )
        if not talk.confirm("Dim the panel when nobody uses it?", suggested and bool(touchscreen)):
            return draft
    dim_after = talk.ask("Dim after how long, or never?", dim, lambda answer: _time(answer, dim))
    changed = talk.ask(
        "Go dark after how long, or never?",
        off,
        lambda answer: _with_times(draft, dim_after, _time(answer, off)),
    )
    if present and not changed.has("idle"):
        talk.say("The panel will not idle. Its idle settings stay in the file, as comments.")
    return changed


def _touchscreen() -> str | None:
    for path, name in inputs.names().items():
        with suppress(OSError), closing(Node(path)) as node:
            if node.is_touchscreen:
                return name
    return None


def _time(answer: str, default: str) -> str | None:
    """Return an answer that is a time as it was typed, and None for never."""
    if is_no(answer):
        return None
    try:
        if answer != default:  # the file's own may be one that is only warned of
            _seconds(answer)
    except ValueError as error:
        raise BacklightError(f"{error}; or answer never") from None
    return answer


def _with_times(draft: Draft, dim_after: str | None, off_after: str | None) -> Draft:
    times = {"dim_after": dim_after, "off_after": off_after}
    if not draft.has("idle"):
        lines = [line(key, time) for key, time in times.items() if time]
        return draft.with_table("idle", lines, "a touch or a key wakes it") if lines else draft
    if not (dim_after or off_after):
        return draft.without_table("idle")
    if not dim_after and "dim_after" in draft.table("idle"):
        times["dim_to"] = None  # which would now do nothing
    return draft.with_values("idle", times)
