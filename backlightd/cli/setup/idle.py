"""Asks after how long without user activity the panel should dim, and then go dark."""

from contextlib import closing, suppress

from ...errors import BacklightError
from ...linux.find import input as inputs
from ...linux.input.node import Node
from ...parse import values
from ..dialogue import Dialogue, is_no
from .draft import Draft, line

NEVER = "never"
# Parses a time from 0.1 s to a week, and raises ValueError for anything else.
_seconds = values.quantity("s", 0.1, 7 * 86400, typical=120)


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Ask for the idle times, and return the draft with its `idle` table set to match.

    If the table exists, its times are the defaults. If not, first ask whether to dim at all. The
    default for that is yes only if it is `suggested` and there is a touchscreen.
    """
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
    """Return the name of the first touchscreen, or None."""
    for path, name in inputs.names().items():
        with suppress(OSError), closing(Node(path)) as node:
            if node.is_touchscreen:
                return name
    return None


def _time(answer: str, default: str) -> str | None:
    """Validate a time and return it as typed, or None for "never". Raises BacklightError."""
    if is_no(answer):
        return None
    try:
        # The default is not checked. It may come from the file, where the parser accepts some
        # unusual times with only a warning.
        if answer != default:
            _seconds(answer)
    except ValueError as error:
        raise BacklightError(f"{error}; or answer never") from None
    return answer


def _with_times(draft: Draft, dim_after: str | None, off_after: str | None) -> Draft:
    """Return the draft with these idle times. If both are None, it has no `idle` table."""
    times = {"dim_after": dim_after, "off_after": off_after}
    if not draft.has("idle"):
        lines = [line(key, time) for key, time in times.items() if time]
        return draft.with_table("idle", lines, "a touch or a key wakes it") if lines else draft
    if not (dim_after or off_after):
        return draft.without_table("idle")
    if not dim_after and "dim_after" in draft.table("idle"):
        times["dim_to"] = None  # it has no effect without dim_after
    return draft.with_values("idle", times)
