"""A spare GPIO that the self-test uses to measure another pin. Everything here blocks."""

import errno
import os
import re
from collections.abc import Callable
from pathlib import Path

from gpiod.line import Direction, Edge

from ...common.errors import HardwareError
from ...hardware.pins import Address, Claim, Kind
from .. import sysfs
from ..find import gpio, pwm, raspberry_pi, uart
from ..pin import failure
from . import _watch
from .output import line_settings, request_line

SAMPLE_NS = 5000  # the least mean time between samples, which are taken at random moments
PULL_SAMPLES = 200  # for each pull resistor; the line has settled long before most of them


def is_on_the_processor(address: Address) -> bool:
    """Return True for one of the processor's own pins. One behind I2C, SPI or USB may use 5 V."""
    if address.kind is Kind.GPIO:
        device = Path(sysfs.ROOT, "bus/gpio/devices", Path(gpio.find(address.name).path).name)
    elif address.kind is Kind.PWM:
        device = Path(pwm.find(address.name).controller.path)
    elif address.kind is Kind.UART:
        device = uart.folder(address.name)
    else:
        return False
    path = os.path.relpath(device.resolve(), Path(sysfs.ROOT, "devices"))
    is_on_a_bus = re.search(r"/(i2c-|spi|usb)[0-9]+/", path)
    return path.startswith(("platform/", "soc")) and not is_on_a_bus


def has_pull_resistors(address: Address, probe: "Probe | None") -> bool:
    """Return True if the bias of a GPIO is known to work.

    Many drivers accept a bias and ignore it, and Linux does not tell. A Raspberry Pi's works. On
    another board, a probe on the same GPIO chip must have been seen to follow its own.
    """
    lines = gpio.matches(address.name, gpio.scan()[0])
    proven = probe.line.path if probe and probe.follows_its_bias else None
    return any(line.pi_gpio is not None or line.path == proven for line in lines)


class Probe:
    """The spare GPIO, requested as an input.

    The constructor raises HardwareError if the line is in use, or is not the processor's own.
    """

    def __init__(self, address: Address) -> None:
        self.address = address
        self.line = line = gpio.find(address.name)
        # Requesting a pin that is muxed to a device would take it away until the next boot.
        if line.pi_gpio in raspberry_pi.taken_gpios():
            raise HardwareError(f"{address.name} belongs to another device; use a free GPIO.")
        if not is_on_the_processor(address):
            raise HardwareError(f"{address.name} is too slow; use one of the processor's GPIOs.")
        claim = Claim(address, "backlightd selftest", on_lost=lambda error: None)
        try:
            self._request = request_line(claim, line, line_settings(address, Direction.INPUT))
        except OSError as error:
            raise failure(address, error) from None
        # This can be True only if the jumper is not in place yet.
        up, down = (self.share_high(bias, PULL_SAMPLES) for bias in ("pull-up", "pull-down"))
        self.follows_its_bias = up > 0.9 and down < 0.1

    def close(self) -> None:
        self._request.release()

    def share_high(self, bias: str, samples: int) -> float:
        """Return the fraction of the time for which the line is high with that bias."""
        self._configure(bias)
        high, _ = _watch.sample(self._request.fd, samples)
        return high / samples

    def sees_edges(self, during: Callable[[], object]) -> bool | None:
        """Call `during`, and return True if the line had a falling edge meanwhile.

        This enables an interrupt, so use it only on a line that is otherwise steady. Return None if
        the line has no interrupt.
        """
        try:
            self._configure("pull-down", Edge.FALLING)
            while self._request.wait_edge_events(0):
                self._request.read_edge_events()
            during()
            return self._request.wait_edge_events(0)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            return None
        finally:
            self._configure("pull-down")

    def _configure(self, bias: str, edge: Edge = Edge.NONE) -> None:
        pulled = self.address._replace(bias=bias)
        settings = line_settings(pulled, Direction.INPUT, edge_detection=edge)
        self._request.reconfigure_lines({self.line.offset: settings})
