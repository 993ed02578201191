"""The `dim` rule: a hard limit that scripts can set without changing the user's brightness."""

from ..decision.kinds import Percent
from ..decision.logic import Ceiling, View
from ..decision.request import Request, Set, Source, TurnOn
from ..decision.setting import Setting
from . import Rule

DIM = Setting(
    "dim", Percent(0, 100), default=100.0, dbus="Dim",
    help="A hard limit for scripts to set, until the service stops. 100 means no limit.",
    is_common=False, lasts_a_boot=False, fades=True, undo="undim",
)  # fmt: skip


class Dim(Rule[None]):
    """The rule whose ceiling is its one setting."""

    source = Source("dim", "a script")
    why = "a program has dimmed it; run: backlightctl undim"
    settings = (DIM,)
    always_runs = True

    def on_request(self, request: Request, view: View) -> Request | None:
        is_in_the_way = isinstance(request.change, TurnOn) and not view.settings[DIM]
        return request._replace(change=Set(DIM, DIM.default)) if is_in_the_way else None

    def ceiling(self, view: View) -> Ceiling:
        return Ceiling(hard=view.settings[DIM])
