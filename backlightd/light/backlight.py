"""One backlight as users see it: what they asked for, and the one decision on its target."""

import math
from collections.abc import Iterable, Sequence

from ..alarm import Alarm, Event, Timer, now, unix_time
from ..chips import chip_class
from ..chips.faults import POWER_CYCLE
from ..chips.scale import Scale, Setpoint
from ..errors import InvalidValue
from ..logs import backlight_log
from ..memory import Lasts, Memory
from .curve import Curve, Look
from .decision import Choice, Influence, Moment, Verdict
from .fade import Course
from .presence import Presence
from .protection import Protection
from .settings import LightSettings


def _within(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise InvalidValue(f"{what} must be from {low:g} to {high:g}, not {value:.12g}.")


class Backlight:
    def __init__(self, settings: LightSettings, memory: Memory) -> None:
        """Give it its `rules`, and then `reconsider`."""
        self.settings = settings
        self.memory = memory
        self.name = settings.name
        self.datasheet = chip_class(settings.chip)
        self.curve = Curve(settings.scale, settings.gamma)
        self.log = backlight_log(self.name, settings.chip)
        self.retargeted = Alarm()  # wakes the task that owns the chip
        self.changed: Event[[]] = Event()  # for observers, which must not steer from it
        self.dismissed: Event[[]] = Event()  # sent to sleep, so it must listen for a touch
        self.woken: Event[[]] = Event()  # just before the decision on a use that chose no level
        self.rules: dict[str, Influence] = {}

        self.brightness = settings.default_brightness
        self.zones = (100.0,) * settings.wiring.zones
        self.power = True
        self.dim = 100.0
        self.ceilings: dict[str, float] = {}  # the rules', by name
        self.presence = Presence()
        memory.keep(self, "brightness", Lasts.BOOT, settles_with="brightness", load=float)
        memory.keep(self, "zones", Lasts.BOOT, settles_with="zones", load=self._as_zones)
        memory.keep(self, "power", Lasts.BOOT if settings.restore_power else Lasts.RESTART)
        memory.keep(self, "dim")
        memory.keep(self, "ceilings")
        memory.keep(self.presence, "first_inhibitors")
        memory.keep(self.presence, "dismissed_at")
        self.course = Course(Look(self.brightness, self.zones), memory)
        self.protection = Protection(settings, self.log, memory, self.retargeted)
        self.protection.changed.listen(self.reconsider)

        self._suspended = False
        self._asked_at = -math.inf
        self._verdicts: dict[str, Verdict] = {}
        self._timer = Timer(self.reconsider)
        self._notices: dict[str, str] = {}

    @property
    def effective_brightness(self) -> float:
        return self.course.fade.target.brightness

    @property
    def level(self) -> int:
        return self.curve.level(self.brightness)

    @property
    def problem(self) -> str:
        """Why the backlight is unavailable, if it is."""
        return self._notices.get("hardware", "")

    @property
    def state(self) -> str:
        if self.problem:
            return "unavailable"
        if self.protection.darkness:
            return "fault"
        if not self.course.fade.target.lit:
            return "off"
        return "degraded" if self.protection.active else "on"

    @property
    def once_used(self) -> Look:
        """What a touch would make of it."""
        return self._under(max(v.ceiling, v.after_use) for v in self._verdicts.values())

    @property
    def dark(self) -> bool:
        """On the wire, and not because something is wrong."""
        return self.course.lit is False and not self.protection.darkness

    @property
    def notices(self) -> list[str]:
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
        """What the chip shows once the fade ends."""
        return self.curve.setpoint(self.course.fade.target)

    def look(self, time: float) -> Look | None:
        """What the chip is to show. None while a fault keeps it dark."""
        return None if self.protection.keeps_dark else self.course.fade.at(time, self.curve)

    # Requests. Each takes its own fade time.

    def set_brightness(self, percent: float, fade_ms: int = 0) -> None:
        _within("Brightness", percent, 0, 100)
        self._choose(Choice(self.brightness, abs(percent)), fade_ms)  # -0.0 is 0

    def preset(self, percent: float, fade_ms: int = 0) -> None:
        """Nobody need be at the panel."""
        _within("Brightness", percent, 0, 100)
        self._choose(Choice(self.brightness, abs(percent)), fade_ms, use=False)

    def set_level(self, level: int, fade_ms: int = 0) -> None:
        _within("Level", level, 0, self.curve.scale.highest)
        self.set_brightness(self.curve.brightness(level), fade_ms)

    def follow(self, percent: float, shown_as: float | None = None) -> None:
        """Another program has written to a kernel backlight."""
        self._choose(Choice(self.brightness, percent, from_outside=True, shown_as=shown_as), 0)
        if shown_as == 0:  # it has put back the dark that it found
            self.sleep()

    def step(self, delta: float, fade_ms: int = 0) -> float:
        _within("The step", delta, -100, 100)
        if delta > 0 or (delta < 0 and self.level):
            self.set_brightness(self.curve.step(self.brightness, delta), fade_ms)
        return self.brightness

    def nudge(self, delta: float) -> bool:
        """Steps from the light itself, which a ceiling may hold down. True if that moved it."""
        shown = self.once_used.brightness
        goal = self.curve.step(shown, delta)
        if goal > shown:
            self._choose(Choice(self.brightness, max(self.brightness, goal), shown_as=goal), 0)
        elif goal < shown:
            self._choose(Choice(self.brightness, goal), 0)
        else:
            self.wake()
        return self.effective_brightness != shown

    def set_power(self, on: bool, fade_ms: int = 0) -> None:
        self.power = on
        self._decide(fade_ms / 1000, asked=True, use=True)

    def set_dim(self, percent: float, fade_ms: int = 0) -> None:
        _within("Dim", percent, 0, 100)
        self.dim = abs(percent)
        self._decide(fade_ms / 1000, asked=True)

    def set_zones(self, zones: Sequence[float], fade_ms: int = 0) -> None:
        if len(zones) != len(self.zones):
            raise InvalidValue(f"Zones takes {len(self.zones)} value(s) here, not {len(zones)}.")
        for zone in zones:
            _within("A zone", zone, 0, 100)
        self.zones = tuple(zones)
        self._decide(fade_ms / 1000, asked=True)

    def wake(self, began_at: float = math.inf) -> None:
        """A use from before the last request, such as a finger on a slider, does not undo that."""
        anew = began_at > self._asked_at
        if anew or not self.presence.just_dismissed():
            self._decide(0.0, asked=anew, use=True)

    def sleep(self) -> None:
        self.presence.dismissed_at = now()
        self.dismissed.emit()
        self._decide(0.0, asked=True)

    def set_suspended(self, suspended: bool) -> None:
        if suspended != self._suspended:
            self._suspended = suspended
            self.presence.begin_anew()
            self._decide(0.0, asked=True)

    def end_fade(self, lift_ceilings: bool) -> None:
        """Before the chip is left alone."""
        if lift_ceilings:
            passing = [name for name, verdict in self._verdicts.items() if verdict.passing]
            self.rules = {name: rule for name, rule in self.rules.items() if name not in passing}
            self.dim = 100.0
        self._decide(0.0, asked=True)

    # Automatic changes. One that leaves the target alone leaves the fade alone.

    def reconsider(self) -> None:
        self._decide(math.inf)

    def steer(self, percent: float, fade_s: float) -> None:
        """Change the brightness on the user's behalf."""
        self.brightness = percent
        self._decide(fade_s)

    def inhibit(self, caller: str, why: str) -> None:
        if caller not in self.presence.inhibitors:
            self.log.info("%s keeps it from idling: %.200s", caller, why)
            self.presence.inhibitors[caller] = None
            self.presence.begin_anew()
            self.reconsider()

    def uninhibit(self, caller: str) -> None:
        if caller in self.presence.inhibitors:
            del self.presence.inhibitors[caller]
            self.presence.used_at = now()
            self.reconsider()

    def line_sees(self, line: str, someone: bool) -> None:
        others = tuple(each for each in self.presence.present if each != line)
        if someone:
            self.presence.present = (*others, line)
            self.wake()
        elif line in self.presence.present:
            self.presence.present, self.presence.used_at = others, now()
            self.reconsider()

    def _choose(self, choice: Choice, fade_ms: int, use: bool = True) -> None:
        self.brightness = choice.after
        self._decide(fade_ms / 1000, asked=True, use=use, choice=choice)

    def _decide(
        self, fade_s: float, *, asked: bool = False, use: bool = False, choice: Choice | None = None
    ) -> None:
        moment = Moment(now(), unix_time(), use, choice)
        if asked:
            self._asked_at = moment.time
        if use:
            self.presence.begin_anew()
            if not choice:
                self.woken.emit()
        before, self.ceilings, self._verdicts, due = self.ceilings, {}, {}, math.inf
        for key, rule in self.rules.items():
            if verdict := rule.update(moment):
                self._verdicts[key], self.ceilings[verdict.name] = verdict, verdict.ceiling
                due = min(due, verdict.due)
                if not asked and verdict.ceiling != before.get(verdict.name):
                    fade_s = min(fade_s, verdict.fade_s)
        self._timer.set(due)
        target = self._under(self.ceilings.values())
        if asked or target != self.course.fade.target:
            self.course.head_for(target, 0.0 if fade_s == math.inf else fade_s, self.curve)
            self.retargeted.ring()
        self.memory.save(from_outside=bool(choice and choice.from_outside))
        self.changed.emit()

    def _under(self, ceilings: Iterable[float]) -> Look:
        on = self.power and not self._suspended
        return Look(min(self.brightness, self.dim, *ceilings) if on else 0.0, self.zones)

    # For the driver and the daemon.

    def rescale(self, scale: Scale, dimmest_seen: int) -> None:
        """For a chip that tells its levels only once it is open."""
        limits = self.settings.limits.with_default_floor(dimmest_seen, scale)
        self.curve = Curve(limits.narrow(scale), self.settings.gamma)
        self.changed.emit()

    def notice(self, topic: str, text: str = "", logged: bool = True) -> None:
        """Show a standing problem, or with no text end it. Only changes are logged."""
        if text == self._notices.get(topic, ""):
            return
        if text:
            self._notices[topic] = text
        else:
            del self._notices[topic]
        if logged and text:
            self.log.warning("%s", text)
        elif logged:
            self.log.info("the %s works again", topic)
        self.changed.emit()

    def close(self) -> None:
        self._timer.cancel()
        self.protection.close()

    def _as_zones(self, saved: Sequence[float]) -> tuple[float, ...]:
        if len(saved) != len(self.zones):
            raise ValueError("the wiring has changed")
        return tuple(map(float, saved))
