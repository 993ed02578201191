"""Lists the board's devices for `doctor`, under the names that the configuration accepts."""

from pathlib import Path

from ...errors import listing
from ...linux.devices import backlight, display, sensors
from ...linux.find import gpio, pwm, raspberry_pi, uart
from ...linux.find import input as inputs
from .. import say

TITLES = {
    "gpio": "GPIO",
    "pwm": "PWM",
    "uarts": "UARTs",
    "temperature_sensors": "Temperature sensors",
    "light_sensors": "Light sensors",
    "kernel_backlights": "Kernel backlights",
    "leds": "LEDs",
    "displays": "Displays",
    "input_devices": "Input devices",
}


def devices() -> dict[str, list[str]]:
    """Return a description of each device, grouped under the keys of TITLES."""
    return {
        "gpio": gpio.overview(gpio.scan()[0]),
        "pwm": [_controller(each) for each in pwm.scan()],
        "uarts": [_stable_uart(port) for port in uart.scan()],
        "temperature_sensors": [names[0] for names, _ in sensors.thermometers()],
        "light_sensors": [names[0] for names, _ in sensors.light_meters()],
        "kernel_backlights": backlight.scan(),
        "leds": backlight.scan_leds(),
        "displays": display.scan(),
        "input_devices": list(inputs.names().values()),
    }


def show() -> None:
    """Print the board's model and its devices."""
    say(f"Board: {raspberry_pi.model_name() or 'no device tree names it'}")
    for key, names in devices().items():
        say(f"{TITLES[key]}:")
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
