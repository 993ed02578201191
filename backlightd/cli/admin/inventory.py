"""Lists the board's devices for `doctor`, under the names that the configuration accepts."""

from collections.abc import Callable
from pathlib import Path

from ...common.errors import listing
from ...linux.devices import backlight, display, power_supply, sensors
from ...linux.find import gpio, pwm, raspberry_pi, uart
from ...linux.find import input as inputs
from .. import say
from .findings import Findings

# The kinds that only a chip or a button that is wired to the board can use.
PINS = ("gpio", "pwm", "uarts")
# The title of each kind of device, and the function that describes those devices, by its JSON key.
KINDS: dict[str, tuple[str, Callable[[], list[str]]]] = {
    "gpio": ("GPIO", lambda: gpio.overview(gpio.scan()[0])),
    "pwm": ("PWM", lambda: [_controller(each) for each in pwm.scan()]),
    "uarts": ("UARTs", lambda: [_stable_uart(port) for port in uart.scan()]),
    "temperature_sensors": (
        "Temperature sensors",
        lambda: [names[0] for names, _ in sensors.thermometers()],
    ),
    "light_sensors": ("Light sensors", lambda: [names[0] for names, _ in sensors.light_meters()]),
    "kernel_backlights": ("Kernel backlights", backlight.scan),
    "leds": ("LEDs", backlight.scan_leds),
    "batteries": ("Batteries", lambda: list(power_supply.batteries())),
    "displays": ("Displays", display.scan),
    "input_devices": ("Input devices", lambda: list(inputs.names().values())),
}


def devices(found: Findings) -> dict[str, list[str]]:
    """Return a description of each device, grouped under the keys of KINDS."""
    listed: dict[str, list[str]] = {key: [] for key in KINDS}
    for key, (title, describe) in KINDS.items():
        with found.checking(f'the list "{title}"'):
            listed[key] = describe()
    return listed


def show(listed: dict[str, list[str]], with_pins: bool) -> None:
    """Print the board's model, and the result of `devices`."""
    say(f"Board: {raspberry_pi.model_name() or 'no device tree names it'}")
    for key, names in listed.items():
        if key in PINS and not with_pins:
            continue
        say(f"{KINDS[key][0]}:")
        for name in [f'"{each}"' if key == "input_devices" else each for each in names] or ["none"]:
            say(f"  {name}")


def _controller(controller: pwm.Controller) -> str:
    """Describe a PWM controller, with the GPIOs that it drives and the devices that use it."""
    facts = [str(controller)]
    pi = raspberry_pi.model()
    if pi and controller.device == pi.pwm_device:
        facts.append(f"routed to {listing(f'GPIO{each}' for each in pwm.header_gpios(pi))}")
    facts += [f"on GPIO{each}" for each in pwm.one_pin_controllers([controller])]
    if controller.consumers:
        facts.append(f"used by {listing(controller.consumers)}")
    return ", ".join(facts)


def _stable_uart(port: str) -> str:
    """Describe a UART by its link in /dev/serial/by-id, if any, as that name does not change."""
    links = [link for link in Path("/dev/serial/by-id").glob("*") if str(link.resolve()) == port]
    return f"{links[0]} (now {port})" if links else port
