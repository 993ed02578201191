"""`Backlight`: the object that the D-Bus service, the rules and the driver all work with."""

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

# A notice on this topic makes the backlight unavailable.
HARDWARE = "hardware"
RECHECK = Request(DAEMON, Recheck())


class Backlight:
    """One configured backlight: its state, and the entry point for every request.

    It does not touch the chip. `submit` runs the decision (`decision.py`), wakes the driver if the
    fade has changed, writes the history, saves the state and emits `changed`.

    Fill `rules` before the first request. Treat the controls and the decided state as read-only,
    and change them only through `submit`.
    """

    def __init__(self, settings: LightSettings, memory: Memory, history: History) -> None:
        self.settings = settings
        self.memory = memory
        self.history = history
        self.name = settings.name
        self.datasheet = chip_class(settings.chip)  # the `Chip` class; the driver has the instance
        self.log = backlight_log(self.name, settings.chip)
        self.wake_driver = Alarm()
        # Emitted when any property may have changed. A listener must not call `submit`.
        self.changed: Event[[]] = Event()

        self.controls = Controls(settings.default_brightness, settings.wiring.zones)
        memory.register(self.controls)
        # The state that results from all the requests so far.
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
        self._notices: dict[str, str] = {}  # by topic

    def submit(self, request: Request) -> None:
        """Apply a request. This does not wait for the chip; see `Driver.when_applied` for that.

        Raises InvalidValue if the request's value is wrong. The request then changes nothing.
        """
        time = Now(now(), unix_time())
        # If a deadline has passed and its timer has not run yet, apply it first. The history would
        # otherwise give this request as the cause of that change.
        if time.monotonic >= self._timer.due:
            self._apply(RECHECK, time)
        self._apply(request, time)

    def recheck(self) -> None:
        """Recompute the target. A rule calls this when it has a new reading."""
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
        """Return the brightness that the light is going to, or NOT_KNOWN, for the history."""
        protection, target = self.protection, self.fade.target
        if protection.active or self._notices:
            if protection.keeps_dark:
                return 0.0
            if self.problem or (protection.darkening_fault and not protection.is_unconfirmed):
                return NOT_KNOWN
        return target.brightness if target.lit else 0.0

    def _fault_changed(self, what: str) -> None:
        self.wake_driver.ring()
        self.submit(Request(FAULT, Report(what)))

    # Read-only state

    @property
    def curve(self) -> Curve:
        return self.decided.curve

    @property
    def brightness(self) -> float:
        """The brightness that was set, in percent, before any ceiling or hold applies."""
        return self.controls.brightness

    @property
    def power(self) -> bool:
        return self.controls.power

    @property
    def effective_brightness(self) -> float:
        """The target, in percent: the brightness after the power, a hold and the ceilings apply."""
        return self.fade.target.brightness

    @property
    def woken_by(self) -> tuple[str, str]:
        """The kind and name of the source that last lit or woke the light; both empty if none."""
        return self._decider.woken_by

    @property
    def level(self) -> int:
        """The chip's level for `brightness`. Under a ceiling, the chip is at a lower level."""
        return self.curve.level(self.brightness)

    @property
    def problem(self) -> str:
        """Why the backlight is unavailable, or empty if it is not."""
        return self._notices.get(HARDWARE, "")

    @property
    def state(self) -> str:
        """The value of the D-Bus property `State`."""
        if self.problem:
            return "unavailable"
        if self.protection.darkening_fault:
            return "fault"
        if not self.fade.target.lit:
            return "off"
        return "degraded" if self.protection.active else "on"

    @property
    def dark(self) -> bool:
        """Whether the chip is known to be dark, for a reason other than a fault or a failed pin."""
        return self.fade.lit is False and not self.protection.darkening_fault

    @property
    def notices(self) -> list[str]:
        """The backlight's current problems, as sentences for the user."""
        notices = [*self._notices.values(), *self.settings.circuit.errors]
        if self.protection.needs_power_cycle:
            notices.append(POWER_CYCLE)
        if goal := self.goal():
            notices += self.datasheet.notices(self.settings.wiring, goal)
        return notices

    @property
    def current_ma(self) -> float:
        """The brightest string's average current at the target; 0 if dark or not known.

        It is calculated from the `circuit` table, not measured.
        """
        goal = self.goal()
        if not goal or self.problem or self.protection.darkening_fault:
            return 0.0
        share = self.datasheet.current(self.settings.wiring, goal)
        return round(1000 * share * (self.settings.circuit.full_scale_a or 0.0), 4)

    def goal(self) -> Setpoint | None:
        """Return the setpoint that the chip will have when the fade ends, or None for dark."""
        return self.curve.setpoint(self.fade.target)

    # For the driver, the rules and the daemon

    def rescale(self, scale: Scale, lowest_useful_level: int) -> None:
        """Rebuild the curve for the chip's real scale, which some chips know only once open.

        `lowest_useful_level` becomes the floor, unless the user has set one.
        """
        limits = self.settings.limits.with_default_floor(lowest_useful_level, scale)
        self.decided.curve = Curve(limits.narrow(scale), self.settings.gamma)
        self.changed.emit()

    def notice(self, topic: str, text: str, logged: bool = True) -> None:
        """Add a problem to `notices`, replacing any on the same topic.

        With `logged` it is also logged, unless the text is unchanged.
        """
        if text != self._notices.get(topic):
            self._notices[topic] = text
            if logged:
                self.log.warning("%s", text)
            self.changed.emit()

    def clear_notice(self, topic: str, logged: bool = True) -> None:
        """Remove the notice on that topic, if there is one."""
        if self._notices.pop(topic, None) is not None:
            if logged:
                self.log.info("the %s works again", topic)
            self.changed.emit()

    def notice_or_clear(self, topic: str, text: str, logged: bool = True) -> None:
        """Set the notice on that topic, or remove it if `text` is empty."""
        if text:
            self.notice(topic, text, logged)
        else:
            self.clear_notice(topic, logged)

    def note_shutdown(self) -> None:
        """Record in the history that the daemon is about to shut the chip down and release it."""
        report = Report("stopped, and shut it down")
        self.history.add(unix_time(), DAEMON, report, report.text, 0.0, 0.0)

    def close(self) -> None:
        self._timer.cancel()
        self.protection.close()
