"""What another program means by writing to the kernel backlight that a light drives.

That device shows the light under its ceilings, and so that is what the program has read.
"""

from .backlight import Backlight

MOST_TRACED = 16


class OtherPrograms:
    def __init__(self, light: Backlight) -> None:
        self._light = light
        # The levels that ceilings had left on the device when it was written to, oldest first,
        # and the brightness that was behind them.
        self._capped_levels: tuple[int, ...] = ()
        self._uncapped = 0.0
        light.memory.keep(self, "_capped_levels")
        light.memory.keep(self, "_uncapped")

    def wrote(self, level: int, before: int) -> None:
        light = self._light
        percent = light.curve.brightness(min(level, light.curve.scale.highest))
        if level in self._capped_levels:  # it puts back what it found
            self._capped_levels = self._capped_levels[: self._capped_levels.index(level)]
            light.follow(self._uncapped, shown_as=percent)
            return
        if level == before:
            return
        if not (light.power and light.effective_brightness < light.brightness):
            if light.brightness == self._uncapped:
                self._capped_levels = ()
            light.follow(percent)
            return
        if light.brightness != self._uncapped:
            self._capped_levels, self._uncapped = (), light.brightness
        self._capped_levels = (*self._capped_levels[: MOST_TRACED - 1], before)
        if level < before or percent >= light.brightness:
            light.follow(percent)
        else:  # it asks for more light, which must not cost the brightness
            light.follow(light.brightness, shown_as=percent)
