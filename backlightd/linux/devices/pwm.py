"""A PWM channel through sysfs."""

import errno
import os
import threading
import time
from contextlib import suppress

from ...common.errors import HardwareError, listing, reason
from ...hardware import boards
from ...hardware.pins import Claim, PwmPin
from .. import sysfs
from ..find import pwm
from ..find.pwm import Channel
from ..pin import LinuxPin
from ..service.exit_plan import write_step

UDEV_S = 2.0  # how long udev may take to grant access to a new export
# The errors with which drivers refuse a period.
REFUSALS = (errno.EINVAL, errno.EBUSY, errno.ERANGE)

_setting_up = threading.Lock()  # channels of one controller affect each other
_holders: dict[Channel, str] = {}  # who has each open channel, as one can have two names
_refused: set[Channel] = set()  # our channels whose new period was refused


class PeriodRefused(HardwareError):
    """The PWM driver does not accept the requested period."""


class SysfsPwm(LinuxPin, PwmPin):
    """A PWM channel in /sys/class/pwm, running with a period of `period_ns`.

    A channel that is found running at that period keeps its duty cycle, and is `inherited`. Any
    other starts at 0. Closing leaves the channel exported, because exporting it again would reset
    it.
    """

    def __init__(self, claim: Claim, period_ns: int) -> None:
        super().__init__(claim)
        self._name = self.address.name
        self._period_ns = period_ns
        self._channel = channel = pwm.find(self._name)
        self.doubts = pwm.doubts(self._name, channel)
        is_pio = channel.controller.compatible == boards.PWM_PIO
        self._shortest_ns = boards.PWM_PIO_TICK_NS if is_pio else 0
        with _setting_up:
            if channel in _holders:
                raise HardwareError(_busy(self._name, f'"{_holders[channel]}"'))
            if not channel.is_exported:
                self._export()
            self._set_up_beside_siblings(self.address.active_low)
            self.fd = os.open(self._file("duty_cycle"), os.O_WRONLY)
            _holders[channel] = claim.holder

    def _export(self) -> None:
        """Export the channel, and wait for udev to make its files writable."""
        controller = self._channel.controller
        try:
            sysfs.write(f"{controller.path}/export", self._channel.number)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            holder = " or ".join(controller.consumers) or "a kernel driver"
            raise HardwareError(_busy(self._name, holder)) from None
        deadline = time.monotonic() + UDEV_S
        files = [self._file(name) for name in ("period", "polarity", "duty_cycle", "enable")]
        while time.monotonic() < deadline and not all(os.access(f, os.W_OK) for f in files):
            time.sleep(0.01)

    def _set_up_beside_siblings(self, active_low: bool) -> None:
        """Set the channel up, even if it shares a clock with other channels of ours.

        Such channels each refuse a new period while another runs with the old one. So the last of
        them to be refused frees the others, which then succeed at their next try. A channel that is
        not ours is never touched.
        """
        try:
            self._set_up(active_low)
        except PeriodRefused:
            _refused.add(self._channel)
            siblings = _running_siblings(self._channel)
            if not siblings or not siblings <= _refused:
                raise
            for sibling in siblings:
                _free(sibling)
            self._set_up(active_low)
        _refused.discard(self._channel)

    def _set_up(self, active_low: bool) -> None:
        """Set the period and the polarity, and enable the channel.

        The kernel applies the whole state at each write, so each write must leave a valid state.
        For example, the duty must be shortened before the period is.
        """
        enabled = self._read("enable") == "1"
        old_period_ns, old_duty_ns = int(self._read("period")), int(self._read("duty_cycle"))
        if old_period_ns > self._period_ns:
            self._write("duty_cycle", self._allowed(old_duty_ns * self._period_ns // old_period_ns))
        if old_period_ns != self._period_ns:
            self._apply_period("period", self._period_ns)
        if not enabled:
            with suppress(OSError):
                self._write("polarity", "inversed" if active_low else "normal")
        # Where the polarity is refused, or cannot change while running, invert the duty instead.
        self._invert = (self._read("polarity") == "inversed") != active_low
        self.inherited = enabled and old_period_ns == self._period_ns
        if self.inherited:
            self.duty_ns = self._flipped(old_duty_ns)
        else:
            self.duty_ns = 0
            self._write("duty_cycle", self._flipped(0))
            self._apply_period("enable", 1)  # some drivers check the period only here

    def _apply_period(self, name: str, value: int) -> None:
        """Write to a file that makes the driver check the period. May raise PeriodRefused."""
        try:
            self._write(name, value)
        except OSError as error:
            if error.errno not in REFUSALS:
                raise
            raise PeriodRefused(
                f"{self._name} refuses a period of {self._period_ns} ns: {reason(error)}; "
                "try another frequency, or that of the channel it shares a clock with."
            ) from None

    def _file(self, name: str) -> str:
        return f"{self._channel.path}/{name}"

    def _read(self, name: str) -> str:
        return sysfs.read(self._file(name))

    def _write(self, name: str, value: object) -> None:
        sysfs.write(self._file(name), value)

    def _flipped(self, duty_ns: int) -> int:
        """Convert between our duty and the kernel's, which differ if we invert in software."""
        return self._period_ns - duty_ns if self._invert else duty_ns

    def _allowed(self, duty_ns: int) -> int:
        """Lengthen a high or a low time that the driver would refuse as too short."""
        if duty_ns in (0, self._period_ns):
            return duty_ns
        return min(max(duty_ns, self._shortest_ns), self._period_ns - self._shortest_ns)

    async def set(self, duty_ns: int) -> None:
        await self.call(os.pwrite, self.fd, b"%d" % self._flipped(self._allowed(duty_ns)), 0)
        self.duty_ns = duty_ns

    def steps_to_turn_off(self) -> list[str]:
        return [write_step(self._file("duty_cycle"), self._flipped(0))]

    def release(self) -> None:
        del _holders[self._channel]
        os.close(self.fd)


def _running_siblings(channel: Channel) -> set[Channel]:
    controller = channel.controller
    siblings = {Channel(controller, number) for number in range(controller.channels)} - {channel}
    return {each for each in siblings if sysfs.text(f"{each.path}/enable") == "1"}


def _free(channel: Channel) -> None:
    sysfs.write(f"{channel.path}/enable", 0)
    # pwm-tiehrpwm remembers a disabled channel's period until it is unexported.
    sysfs.write(f"{channel.controller.path}/unexport", channel.number)


def _busy(name: str, holder: str) -> str:
    return f"{name} is held by {holder}; use another of {listing(map(str, pwm.scan()))}."
