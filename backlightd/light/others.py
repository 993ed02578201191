"""What another program means by writing to the kernel backlight that a light drives.

That device shows the light under its ceilings, and so that is what the program has read.
"""

from ..alarm import now
from .backlight import Backlight
from .plasma import PlasmasDimming

MOST_TRACED = 16
SAME_PROGRAM_S = 60


class OtherPrograms:
    def __init__(self, light: Backlight) -> None:
        self._light = light
        self.plasma = PlasmasDimming(light)
        # The levels that ceilings had left on the device when it was written to, oldest first,
        # and the brightness that was behind them.
        self._capped_levels: tuple[int, ...] = ()
        self._uncapped = 0.0
        self._left_at = 0.0  # the brightness after the last such write
        self._wrote_at = 0.0
        for attribute in ("_capped_levels", "_uncapped", "_left_at", "_wrote_at"):
            light.memory.keep(self, attribute)

    def wrote(self, level: int, before: int) -> None:
        if level == before:
            self._interpret(level, before)
            return
        self.plasma.before_following(before)
        self._interpret(level, before)
        self.plasma.after_following(level)

    def _interpret(self, level: int, before: int) -> None:
        light = self._light
        if light.brightness != self._left_at:  # a newer choice must not be undone
            self._capped_levels = ()
        percent = light.curve.brightness(min(level, light.curve.scale.highest))
        if level in self._capped_levels:  # it puts back what it found
            self._capped_levels = self._capped_levels[: self._capped_levels.index(level)]
            self._follow(self._uncapped, shown_as=percent)
        elif level == before:
            return
        elif light.power and light.effective_brightness < light.brightness:
            if not self._capped_levels:
                self._uncapped = light.brightness
            self._capped_levels = (*self._capped_levels[: MOST_TRACED - 1], before)
            if before < level and percent < light.brightness:  # more light, at no cost to that
                self._follow(light.brightness, shown_as=percent)
            else:
                self._follow(percent)
        else:
            if light.brightness == self._uncapped and now() > self._wrote_at + SAME_PROGRAM_S:
                self._capped_levels = ()  # the ceiling has gone, and nothing is left to put back
            self._follow(percent)

    def _follow(self, brightness: float, shown_as: float | None = None) -> None:
        self._left_at, self._wrote_at = brightness, now()
        self._light.follow(brightness, shown_as)
