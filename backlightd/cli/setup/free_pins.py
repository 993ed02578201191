"""Finds the GPIOs and PWM channels that are free, so that `setup` can suggest and check them."""

from ...common.errors import BacklightError, listing
from ...hardware import boards
from ...linux.find import gpio, pwm, raspberry_pi

# The GPIOs to suggest, best first. On a Raspberry Pi they are all low from reset, so they do not
# light a chip during the boot. The first ones are those that no common overlay uses.
BEST_GPIOS = (17, 27, 22, 23, 24, 25, 16, 26, 20, 21, 9, 10, 11)


class FreePins:
    """The board's unused pins, less those that the user has chosen so far in this run.

    `gpios` and `pwms` suggest names. `take_gpio` and `take_pwm` check the user's answer. Pins are
    reserved only in this object, and are not requested from the kernel.
    """

    def __init__(self) -> None:
        self._pi = raspberry_pi.model()
        self._reserved: set[object] = set()
        muxed = raspberry_pi.taken_gpios() if self._pi else set()
        lines = gpio.scan()[0]
        self._lines = [line for line in lines if not line.holder and line.pi_gpio not in muxed]

    def gpios(self) -> list[str]:
        """Return the names of the free GPIOs to suggest, best first.

        On a board that is not a Raspberry Pi, only the name shows whether a line is on the header
        or is used inside the board. So only lines with a name such as "GPIO17" are suggested there.
        """
        lines = [line for line in self._lines if line not in self._reserved]
        if self._pi:
            free = {line.pi_gpio for line in lines}
            return [f"GPIO{number}" for number in BEST_GPIOS if number in free]
        numbered = {boards.gpio_number(line.name): line.name for line in lines}
        return [numbered[number] for number in BEST_GPIOS if number in numbered]

    def take_gpio(self, name: str) -> str:
        """Reserve a GPIO, and return `name`.

        Raises BacklightError if the line does not exist, is in use, or is high from reset.
        """
        line = gpio.find(name)
        if line not in self._lines or line in self._reserved:
            raise BacklightError(f"{name} is in use; these are free: {listing(self.gpios())}.")
        if self._pi and f"GPIO{line.pi_gpio}" in boards.PULLED_UP_FROM_RESET:
            raise BacklightError(f"{name} is high from reset; use one of {listing(self.gpios())}.")
        self._reserved.add(line)
        return name

    def pwms(self) -> list[str]:
        """Return the names of the PWM pins to suggest, best first.

        On a Raspberry Pi with no PWM overlay yet, these are the pins that an overlay could provide.
        """
        if not self._pi:
            controllers = [each for each in pwm.scan() if not each.consumers]
            channels = [pwm.Channel(each, n) for each in controllers for n in range(each.channels)]
            # Exported channels come last, because another program may be using them.
            channels.sort(key=lambda each: each.is_exported)
            return [f"{each.controller.device}:{each.number}" for each in channels]
        # If some pins have PWM already, offer only those. A second overlay would undo the first.
        if routed := pwm.gpios_with_pwm(self._pi):
            names = [f"GPIO{number}" for number in routed]
            return [name for name in names if not pwm.find(name).controller.consumers]
        # An overlay names these pins with the wrong function. `boot.offer` says how to fix that.
        if wrong := pwm.wrong_functions(self._pi):
            return [f"GPIO{number}" for number in wrong]
        free = {line.pi_gpio for line in self._lines}
        return [f"GPIO{n}" for pair in boards.PWM_OVERLAYS if set(pair) <= free for n in pair]

    def take_pwm(self, name: str) -> str:
        """Check that a PWM pin is free, and return `name`. Raises BacklightError if it is not."""
        number, free = boards.gpio_number(name), self.pwms()
        if not self._pi:
            if users := pwm.find(name).controller.consumers:
                raise BacklightError(f"{name} shares a controller with {listing(users)}.")
        elif f"GPIO{number}" not in free:
            raise BacklightError(f"{name} has no free PWM; these have: {listing(free)}.")
        elif not (pwm.gpios_with_pwm(self._pi) or pwm.wrong_functions(self._pi)):
            # The overlay that must be added uses a pair of pins, so reserve both.
            pair = next(each for each in boards.PWM_OVERLAYS if number in each)
            self._reserved |= {line for line in self._lines if line.pi_gpio in pair}
        return name
