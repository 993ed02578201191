"""`Backlight`: the object that the D-Bus service, the rules and the driver all work with."""

from collections.abc import Mapping

from ..chips import chip_class
from ..chips.base import OutsideChange
from ..chips.faults import POWER_CYCLE
from ..chips.parts.kernel import lights_a_screen
from ..common.alarm import Alarm, Event, Timer, now, unix_time
from ..common.logs import backlight_log
from ..common.scale import Scale, Setpoint
from ..decision import overrides
from ..decision.curve import Curve, Output
from ..decision.decider import Decider
from ..decision.logic import Logic, View
from ..decision.request import DAEMON, DEVICE_WRITE, FAULT, Report, Request, SetPower, Write
from ..decision.state import Moment
from ..memory import Memory
from .fade import FadeState
from .history import NOT_KNOWN, History
from .protection import Protection
from .settings import LightSettings

# A notice on this topic makes the backlight unavailable.
HARDWARE = "hardware"


class Backlight:
    """One configured backlight: its state, and the entry point for every request.

    It does not touch the chip. `submit` runs the decision (`decision/`), starts the fade and wakes
    the driver, writes the history, saves the state and emits `changed`.

    `rules` has each rule by its key in the configuration. Treat `decided` as read-only, and change
    it only through `submit`.
    """

    def __init__(
        self, settings: LightSettings, rules: Mapping[str, Logic], memory: Memory, history: History
    ) -> None:
        self.rules = rules
        self.settings = settings
        self.memory = memory
        self.history = history
        self.name = settings.name
        self.datasheet = chip_class(settings.chip)  # the `Chip` class; the driver has the instance
        self.log = backlight_log(self.name, settings.chip)
        self.wake_driver = Alarm()
        # Emitted when any property may have changed. A listener must not call `submit`.
        self.changed: Event[[]] = Event()

        self.curve = Curve(settings.scale, settings.gamma)
        self.decider = Decider(
            list(rules.values()),
            settings.default_brightness,
            settings.wiring.zones,
            lights_a_screen(settings.wiring.pins.get("device")),
            now(),
        )
        self.decided = state = self.decider.state  # the result of all the requests so far
        self.controls, self.activity = state.controls, state.activity
        self.protection = Protection(settings, self.log)
        for owner in (state.brightness, state.controls, state.activity, state.undo, self.decider):
            memory.register(owner)
        memory.register(state.overrides, overrides.stored(state.overrides.declared))
        for rule in rules.values():
            memory.register(rule, rule.stored)
        self.decider.begin()
        self.fade = FadeState(Output(state.brightness.preset, state.controls.zones))
        memory.register(self.fade)
        memory.register(self.protection)
        self.protection.changed.listen(self._fault_changed)
        self._timer = Timer(self._catch_up)
        self._notices: dict[str, str] = {}  # by topic

    def submit(self, request: Request) -> None:
        """Apply a request. This does not wait for the chip; see `Driver.when_applied` for that.

        Raises InvalidValue if the request's value is wrong. The request then changes nothing.
        """
        self._catch_up()
        self._apply(request)

    def _catch_up(self) -> None:
        """Apply each deadline that has passed, so that the history gives each change its cause."""
        for request in self.decider.overdue(now(), unix_time()):
            self._apply(request)
        self._timer.set(self.decider.due)

    def _apply(self, request: Request) -> None:
        time, fade = now(), self.fade
        is_fading = fade.fading and fade.ends > time
        shown = fade.position.brightness if is_fading and fade.position else None
        moment = Moment(time, unix_time(), self.curve, fade.target, shown, fade.ends - time)
        target, fade_s, record = self.decider.apply(request, moment)
        self._timer.set(self.decider.due)
        if fade_s is not None:
            fade.head_for(target, fade_s, self.curve, time)
        guarding = [each for each in self.decided.ceilings.values() if each.protects_hardware]
        limit, within_s = min(((each.hard, each.fade_s) for each in guarding), default=(100.0, 0.0))
        if rerouted := fade.keep_under(limit, within_s, time):
            record = record or f"hurried the fade down to {limit:.4g}%"
        if rerouted or fade_s is not None:
            self.wake_driver.ring()
        if record:
            left_s = max(0.0, fade.ends - time)
            self.history.add(moment.unix_time, request, record, self._result(), left_s)
        self.memory.save()
        self.changed.emit()

    def follow_the_device(self, change: OutsideChange) -> None:
        """Submit what another program has written to the kernel device that this light drives."""
        if change.on is not None:
            self.submit(Request(DEVICE_WRITE, SetPower(change.on)))
        if change.level is not None:
            self.submit(Request(DEVICE_WRITE, Write(change.level, change.level_before)))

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
    def view(self) -> View:
        return self.decider.view(now(), unix_time())

    @property
    def brightness(self) -> float:
        """What a person has set or would see, in percent, before the hard limits."""
        return self.decided.brightness.value

    @property
    def power(self) -> bool:
        return self.controls.power

    @property
    def effective_brightness(self) -> float:
        """The target, in percent: the brightness after the power and the hard limits apply."""
        return self.fade.target.brightness

    @property
    def level(self) -> int:
        """The chip's level for `brightness`. Under a hard limit, the chip is at a lower level."""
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
        notices += (each for rule in self.rules.values() for each in rule.notices())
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
        self.curve = Curve(limits.narrow(scale), self.settings.gamma)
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

    def record_the_restored_faults(self) -> None:
        """Add the faults that the history does not know of, such as a short from before a boot."""
        known = {kind: active for _, kind, active in self.history.faults()}
        for kind in self.protection.active:
            if not known.get(kind):
                self._fault_changed(f"{kind} began")

    def note_shutdown(self) -> None:
        """Record in the history that the daemon is about to shut the chip down and release it."""
        report = Report("stopped, and shut it down")
        self.history.add(unix_time(), Request(DAEMON, report), report.text, 0.0, 0.0)

    def close(self) -> None:
        self._timer.cancel()
        self.protection.close()
