"""The pins that nothing else has, best first."""

from ... import boards
from ...errors import BacklightError, listing
from ...linux.find import gpio, pwm, raspberry_pi

# A Raspberry Pi's that are low from reset. First come those that no usual overlay wants.
BEST_GPIOS = (17, 27, 22, 23, 24, 25, 16, 26, 20, 21, 9, 10, 11)


class FreePins:
    def __init__(self) -> None:
        self._pi = raspberry_pi.model()
        self._given: set[object] = set()
        muxed = raspberry_pi.taken_gpios() if self._pi else set()
        lines = gpio.scan()[0]
        self._lines = [line for line in lines if not line.holder and line.pi_gpio not in muxed]

    def gpios(self) -> list[str]:
        """Elsewhere than on a Pi, only a name tells a header's pin from the board's own."""
        lines = [line for line in self._lines if line not in self._given]
        if self._pi:
            free = {line.pi_gpio for line in lines}
            return [f"GPIO{number}" for number in BEST_GPIOS if number in free]
        numbered = {boards.gpio_number(line.name): line.name for line in lines}
        return [numbered[number] for number in BEST_GPIOS if number in numbered]

    def take_gpio(self, name: str) -> str:
        line = gpio.find(name)
        if line not in self._lines or line in self._given:
            raise BacklightError(f"{name} is in use; these are free: {listing(self.gpios())}.")
        if self._pi and f"GPIO{line.pi_gpio}" in boards.PULLED_UP_FROM_RESET:
            raise BacklightError(f"{name} is high from reset; use one of {listing(self.gpios())}.")
        self._given.add(line)
        return name

    def pwms(self) -> list[str]:
        if not self._pi:
            controllers = [each for each in pwm.scan() if not each.consumers]
            channels = [pwm.Channel(each, n) for each in controllers for n in range(each.channels)]
            channels.sort(key=lambda each: each.path.exists())  # another program may have it
            return [f"{each.controller.device}:{each.number}" for each in channels]
        if routed := pwm.gpios_with_pwm(self._pi):  # a second overlay would undo the first
            names = [f"GPIO{number}" for number in routed]
            return [name for name in names if not pwm.find(name).controller.consumers]
        if wrong := pwm.wrong_functions(self._pi):  # `boot` says how to mend their overlay
            return [f"GPIO{number}" for number in wrong]
        free = {line.pi_gpio for line in self._lines}
        return [f"GPIO{n}" for pair in boards.PWM_OVERLAYS if set(pair) <= free for n in pair]

    def take_pwm(self, name: str) -> str:
        number, free = boards.gpio_number(name), self.pwms()
        if not self._pi:
            if users := pwm.find(name).controller.consumers:
                raise BacklightError(f"{name} shares a controller with {listing(users)}.")
        elif f"GPIO{number}" not in free:
            raise BacklightError(f"{name} has no free PWM; these have: {listing(free)}.")
        elif not (pwm.gpios_with_pwm(self._pi) or pwm.wrong_functions(self._pi)):
            # Its overlay will take both pins.
            pair = next(each for each in boards.PWM_OVERLAYS if number in each)
            self._given |= {line for line in self._lines if line.pi_gpio in pair}
        return name
