"""One backlight as users see it. It takes requests, and acts on the decision that each leads to."""

from ..alarm import Alarm, Event, Timer, now, unix_time
from ..chips import chip_class
from ..chips.faults import POWER_CYCLE
from ..chips.scale import Scale, Setpoint
from ..logs import backlight_log
from ..memory import Memory
from .ceiling import Now
from .controls import Controls
from .curve import Curve
from .decision import Decider
from .history import NOT_KNOWN, History
from .protection import Protection
from .request import DAEMON, FAULT, Recheck, Report, Request
from .settings import LightSettings
from .state import LightState

HARDWARE = "hardware"  # the topic of the notice that makes a backlight unavailable
RECHECK = Request(DAEMON, Recheck())


class Backlight:
    """Joins the decision to the clock, the driver, the memory and the history.

    Add its `rules` before the first request. Everything else here is for reading: the light
    changes only through `submit`.
    """

    def __init__(self, settings: LightSettings, memory: Memory, history: History) -> None:
        self.settings = settings
        self.memory = memory
        self.history = history
        self.name = settings.name
        self.datasheet = chip_class(settings.chip)
        self.log = backlight_log(self.name, settings.chip)
        self.wake_driver = Alarm()
        self.changed: Event[[]] = Event()  # for observers, which must not submit from it

        self.controls = Controls(settings.default_brightness, settings.wiring.zones)
        memory.register(self.controls)
        # What the decisions so far have led to.
        self.decided = LightState(self.controls, Curve(settings.scale, settings.gamma), now())
        self.activity, self.fade = self.decided.activity, self.decided.fade
        self.idleness = self.decided.idleness
        self._decider = Decider(self.decided)
        self.rules = self._decider.rules
        self.protection = Protection(settings, self.log)
        for owner in (self.activity, self.idleness, self.fade, self._decider, self.protection):
            memory.register(owner)
        self.protection.changed.listen(self._fault_changed)
        self._timer = Timer(self.recheck)
        self._notices: dict[str, str] = {}

    def submit(self, request: Request) -> None:
        """Apply a request. Raises InvalidValue, having changed nothing, if its value is wrong."""
        time = Now(now(), unix_time())
        if time.monotonic >= self._timer.due:  # so that the history blames the timeout, not this
            self._apply(RECHECK, time)
        self._apply(request, time)

    def recheck(self) -> None:
        """Work the target out again. A rule calls this when it has a new reading."""
        self.submit(RECHECK)

    def _apply(self, request: Request, time: Now) -> None:
        _, deadline, new_fade, cause = self._decider.apply(request, time)
        self._timer.set(deadline)
        if new_fade:
            self.wake_driver.ring()
        if isinstance(request.change, Report):
            cause = request.source, request.change.text
        if cause:
            fade_s = max(0.0, self.fade.ends - time.monotonic)
            self.history.add(time.unix, cause[0], request.change, cause[1], self._result(), fade_s)
        self.memory.save(may_have_missed_steps=request.source.kind == "sysfs")
        self.changed.emit()

    def _result(self) -> float:
        """The brightness that the light is going to, as far as that can be known."""
        protection, target = self.protection, self.fade.target
        if protection.active or self._notices:
            if protection.keeps_dark:
                return 0.0
            if self.problem or (protection.darkness and not protection.is_unconfirmed):
                return NOT_KNOWN
        return target.brightness if target.lit else 0.0

    def _fault_changed(self, what: str) -> None:
        self.wake_driver.ring()
        self.submit(Request(FAULT, Report(what)))

    # What it shows

    @property
    def curve(self) -> Curve:
        return self.decided.curve

    @property
    def brightness(self) -> float:
        return self.controls.brightness

    @property
    def power(self) -> bool:
        return self.controls.power

    @property
    def effective_brightness(self) -> float:
        return self.fade.target.brightness

    @property
    def woken_by(self) -> tuple[str, str]:
        """The kind and the name of what last lit it or ended its idleness; empty if nothing has."""
        return self._decider.woken_by

    @property
    def level(self) -> int:
        return self.curve.level(self.brightness)

    @property
    def problem(self) -> str:
        """Why the backlight is unavailable, or empty if it is not."""
        return self._notices.get(HARDWARE, "")

    @property
    def state(self) -> str:
        """As the D-Bus property State."""
        if self.problem:
            return "unavailable"
        if self.protection.darkness:
            return "fault"
        if not self.fade.target.lit:
            return "off"
        return "degraded" if self.protection.active else "on"

    @property
    def dark(self) -> bool:
        """Whether the wire is dark, and not because something is wrong."""
        return self.fade.lit is False and not self.protection.darkness

    @property
    def notices(self) -> list[str]:
        """Its standing problems, as sentences."""
        notices = [*self._notices.values(), *self.settings.circuit.errors]
        if self.protection.needs_power_cycle:
            notices.append(POWER_CYCLE)
        if goal := self.goal():
            notices += self.datasheet.notices(self.settings.wiring, goal)
        return notices

    @property
    def current_ma(self) -> float:
        """The average current of the brightest string, or 0 with no circuit to work it out from."""
        goal = self.goal()
        if not goal or self.problem or self.protection.darkness:
            return 0.0
        share = self.datasheet.current(self.settings.wiring, goal)
        return round(1000 * share * (self.settings.circuit.full_scale_a or 0.0), 4)

    def goal(self) -> Setpoint | None:
        """What the chip shows once the fade ends. None is dark."""
        return self.curve.setpoint(self.fade.target)

    # For the driver, the rules and the daemon

    def rescale(self, scale: Scale, dimmest_seen: int) -> None:
        """Take the levels of a chip that can tell them only once it is open."""
        limits = self.settings.limits.with_default_floor(dimmest_seen, scale)
        self.decided.curve = Curve(limits.narrow(scale), self.settings.gamma)
        self.changed.emit()

    def notice(self, topic: str, text: str, logged: bool = True) -> None:
        """Show a standing problem in place of the last one on that topic. Only news is logged."""
        if text != self._notices.get(topic):
            self._notices[topic] = text
            if logged:
                self.log.warning("%s", text)
            self.changed.emit()

    def clear_notice(self, topic: str, logged: bool = True) -> None:
        """End the standing problem on that topic, if there is one."""
        if self._notices.pop(topic, None) is not None:
            if logged:
                self.log.info("the %s works again", topic)
            self.changed.emit()

    def notice_or_clear(self, topic: str, text: str, logged: bool = True) -> None:
        """Show a problem, or end it if `text` is empty."""
        if text:
            self.notice(topic, text, logged)
        else:
            self.clear_notice(topic, logged)

    def note_shutdown(self) -> None:
        """Write to the history that the daemon is about to shut the chip down, and let go of it."""
        report = Report("stopped, and shut it down")
        self.history.add(unix_time(), DAEMON, report, report.text, 0.0, 0.0)

    def close(self) -> None:
        self._timer.cancel()
        self.protection.close()
