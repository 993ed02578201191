"""Asks after how long without user activity the panel should dim, and then go dark."""

from collections.abc import Sequence

from ...common.errors import BacklightError
from ...decision.setting import Values
from ...rules.idle import DIM_AFTER, OFF_AFTER
from ..dialogue import Dialogue, is_no
from .draft import Draft, line
from .equipment import Equipment
from .in_force import InForce

NEVER = "never"
TIMES = (DIM_AFTER, OFF_AFTER)
SUGGESTED = ("2 min", "5 min")


def offer(
    talk: Dialogue, draft: Draft, suggested: bool, board: Equipment, in_force: InForce
) -> Draft:
    """Ask for the idle times, and return the draft with its `idle` table set to match.

    The times in force are the defaults. If there are none, first ask whether to dim at all. The
    default for that is yes only if it is `suggested`, and a touchscreen or a handheld's own keys
    would wake the panel.
    """
    in_file, present = _seconds_in(draft), []
    used = {each: in_force.value(each, in_file[each]) for each in TIMES}
    for each in TIMES:
        written = str(draft.table("idle").get(each.name, NEVER))
        present.append(written if used[each] == in_file[each] else _as_text(used[each]))
        if used[each] != in_file[each]:
            talk.say(f"{each.name} is now {present[-1]}, although the file has {written}.")
    if any(each.name in draft.table("battery") for each in TIMES):
        talk.say("On battery, the times in the battery table apply instead.")

    changed: Draft | None = draft
    if draft.has("idle") or any(used.values()):
        changed = _ask(talk, draft, present, keeps=present if used != in_file else None)
    elif _wants_to_dim(talk, suggested, board):
        changed = _ask(talk, draft, SUGGESTED, keeps=None)
    if not changed:
        return draft
    if draft.has("idle") and not changed.has("idle"):
        talk.say("The panel will not idle. Its idle settings stay in the file, as comments.")
    in_force.idle_times = _seconds_in(changed)
    return changed


def _wants_to_dim(talk: Dialogue, suggested: bool, board: Equipment) -> bool:
    waker = board.touchscreen or (board.user_input if board.is_handheld else None)
    if waker:
        talk.say(f"{'Touchscreen' if board.touchscreen else 'Input device'}: {waker}")
    else:
        talk.say("Touchscreen: none found, so a dark panel would need a key to wake")
    return talk.confirm("Dim the panel when nobody uses it?", suggested and bool(waker))


def _ask(
    talk: Dialogue, draft: Draft, defaults: Sequence[str], keeps: list[str] | None
) -> Draft | None:
    """Ask for both times, and return the draft with them, or None if the answers are `keeps`."""
    dim, off = defaults
    dim_after = talk.ask("Dim after how long, or never?", dim, lambda answer: _time(answer, dim))

    def take(answer: str) -> Draft | None:
        off_after = _time(answer, off)
        if keeps == [dim_after or NEVER, off_after or NEVER]:
            return None
        return _with_times(draft, dim_after, off_after)

    return talk.ask("Go dark after how long, or never?", off, take)


def _seconds_in(draft: Draft) -> Values:
    """Return the file's two times in seconds. 0 means never."""
    idle = dict(draft.settings.rules).get("idle")
    return {each: idle.settings[each] if idle else each.default for each in TIMES}


def _as_text(seconds: float) -> str:
    """Return a time as an answer. It is exact, as it may be written to the file."""
    if not seconds:
        return NEVER
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:.12g} s"


def _time(answer: str, default: str) -> str | None:
    """Validate a time and return it as typed, or None for "never". Raises BacklightError."""
    if is_no(answer):
        return None
    try:
        # The default is not checked. It may come from the file, where the parser accepts some
        # unusual times with only a warning.
        if answer != default and not DIM_AFTER.kind.parse(answer):
            return None
    except ValueError as error:
        raise BacklightError(str(error)) from None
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
