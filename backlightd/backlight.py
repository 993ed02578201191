"""One backlight as users see it: what they asked for, and what that means for the chip now."""

from collections.abc import Callable, Sequence

from .alarm import now
from .config import Settings
from .curve import Curve, Fade
from .errors import InvalidValue
from .faults import POWER_CYCLE
from .logs import backlight_log
from .protection import Protection

# A level, and each zone's share of it from 0 to 1.
Light = tuple[int, tuple[float, ...]]


def _within(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise InvalidValue(f"{what} must be from {low:g} to {high:g}, not {value:.12g}.")


class Backlight:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.name = settings.name
        self.chip = settings.chip
        self.curve = Curve(settings.scale, settings.gamma)
        self.log = backlight_log(self.name, self.chip.name)
        self.protection = Protection(self.log, settings.retries_s, self.chip.restartable)
        self.protection.on_event = self._fault
        self.power = True
        self.suspended = False
        self.zones = (100.0,) * self.chip.zones
        self.auto = settings.ambient is not None
        self.shift = 0.0  # how far the user has moved the ambient curve
        self.on_target: Callable[[], None] = lambda: None
        self.listeners: list[Callable[[], None]] = []
        self.fault_listeners: list[Callable[[str, bool], None]] = []
        self._fade = Fade(settings.default_brightness)
        self._limit = Fade(100.0)
        self._notices: dict[str, str] = {}

    @property
    def brightness(self) -> float:
        return self._fade.target

    @property
    def level(self) -> int:
        return self.curve.level(self.brightness)

    @property
    def limit(self) -> float:
        return self._limit.target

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
        if not self.goal():
            return "off"
        return "degraded" if self.protection.active else "on"

    @property
    def notices(self) -> list[str]:
        goal = self.goal()
        return [
            *self._notices.values(),
            *([POWER_CYCLE] if self.protection.needs_power_cycle else []),
            *(self.chip.notices(*goal) if goal else []),
        ]

    @property
    def current_ma(self) -> float:
        """The average current of the brightest string, or 0 with no circuit to work it out from."""
        goal = self.goal()
        if not goal or self.problem or self.protection.darkness:
            return 0.0
        share = self.curve.scale.current(goal[0]) * max(goal[1])
        return round(1000 * share * (self.settings.circuit.full_scale_a or 0.0), 4)

    def goal(self) -> Light | None:
        """What the chip shows once the fades end."""
        return self._light(min(self.brightness, self.limit))

    def wanted(self, time: float) -> Light | None:
        return self._light(min(self._fade.at(time), self._limit.at(time)))

    def fading(self, time: float) -> bool:
        return self.power and not self.suspended and time < max(self._fade.ends, self._limit.ends)

    def _light(self, brightness: float) -> Light | None:
        if not (self.power and brightness > 0 and any(self.zones)) or self.suspended:
            return None
        level, scale = self.curve.level(brightness), self.curve.scale
        if len(self.zones) > 1:
            return level, tuple(zone / 100 for zone in self.zones)
        if self.zones[0] < 100:
            level = scale.nearest(scale.current(level) * self.zones[0] / 100)
        return level, (1.0,)

    def set_brightness(self, percent: float, fade_ms: int = 0) -> None:
        _within("Brightness", percent, 0, 100)
        self._fade = self._fade.towards(abs(percent), now(), fade_ms / 1000)  # -0.0 is 0
        self._retarget()

    def set_level(self, level: int, fade_ms: int = 0) -> None:
        _within("Level", level, 0, self.curve.scale.highest)
        self.set_brightness(self.curve.brightness(level), fade_ms)

    def step(self, delta: float, fade_ms: int = 0) -> float:
        _within("The step", delta, -100, 100)
        curve, level = self.curve, self.level
        if delta > 0 or (delta < 0 and level):
            dimmest = curve.brightness(curve.scale.lowest)
            target = min(100.0, self.brightness + delta)
            if delta < 0:
                target = max(target, min(dimmest, self.brightness))
            neighbour = level + (1 if delta > 0 else -1)
            if curve.level(target) == level and (
                curve.scale.lowest <= neighbour <= curve.scale.highest
            ):
                target = curve.brightness(neighbour)
            self.set_brightness(target, fade_ms)
        return self.brightness

    def set_power(self, on: bool) -> None:
        self.power = on
        self._retarget()

    def set_zones(self, zones: Sequence[float]) -> None:
        if len(zones) != len(self.zones):
            raise InvalidValue(f"Zones takes {len(self.zones)} value(s) here, not {len(zones)}.")
        for zone in zones:
            _within("A zone", zone, 0, 100)
        self.zones = tuple(zones)
        self._retarget()

    def set_auto(self, on: bool) -> None:
        if on and not self.settings.ambient:
            raise InvalidValue(
                f"{self.name} has no light sensor; add [backlight.{self.name}.ambient] "
                "to the configuration."
            )
        if on and not self.auto:
            self.shift = 0.0
        self.auto = on
        self.changed()

    def set_limit(self, percent: float, fade_s: float) -> None:
        if percent != self.limit:
            self._limit = self._limit.towards(percent, now(), fade_s)
            self._retarget()

    def suspend(self, suspended: bool) -> None:
        self.suspended = suspended
        self._retarget()

    def finish_fade(self) -> None:
        self._fade = Fade(self.brightness)

    def notice(self, topic: str, text: str = "") -> None:
        """Show a standing problem, or with no text end it. Only changes are logged."""
        if text == self._notices.get(topic, ""):
            return
        if text:
            self._notices[topic] = text
            self.log.warning("%s", text)
        else:
            del self._notices[topic]
            self.log.info("the %s works again", topic)
        self.changed()

    def changed(self) -> None:
        for listener in self.listeners:
            listener()

    def _retarget(self) -> None:
        self.on_target()
        self.changed()

    def _fault(self, kind: str, active: bool) -> None:
        for listener in self.fault_listeners:
            listener(kind, active)
        self.changed()
