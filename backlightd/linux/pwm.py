"""PWM through sysfs, found by chip or by parent device."""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

from ..errors import HardwareError, reason
from ..pins import Address, Pwm
from .pin import LinuxPin, listing

CLASS = Path("/sys/class/pwm")
UDEV_S = 2.0  # how long udev may take to grant access to a new export


class Controller(NamedTuple):
    path: Path
    device: str
    channels: int

    def __str__(self) -> str:
        return f"{self.device}:0..{self.channels - 1} (now {self.path.name})"

    @property
    def consumers(self) -> list[str]:
        return [link.name.split(":", 2)[-1] for link in self.path.glob("device/consumer:*")]


def scan() -> list[Controller]:
    found = []
    for path in sorted(CLASS.glob("pwmchip*")):
        with suppress(OSError):  # it vanished
            channels = int((path / "npwm").read_text())
            found.append(Controller(path, (path / "device").resolve().name, channels))
    return found


def find(name: str) -> tuple[Controller, int]:
    chip, _, number = name.rpartition(":")
    controllers = scan()
    found = [each for each in controllers if chip in (each.path.name, each.device)]
    if len(found) > 1:
        options = " or ".join(f'"{each.path.name}:{number}"' for each in found)
        raise HardwareError(f"{name} names {len(found)} PWM channels; write {options}.")
    if not found or int(number) >= found[0].channels:
        has = listing(map(str, controllers))
        raise HardwareError(f"There is no PWM channel {name}; this board has {has}.")
    return found[0], int(number)


class SysfsPwm(LinuxPin, Pwm):
    """Blocks while it is made. It stays exported, as exporting again would reset it."""

    _holders: ClassVar[dict[Path, str]] = {}  # one channel can go by two names

    def __init__(self, address: Address, holder: str, period_ns: int) -> None:
        self.name = address.name
        self._period_ns = period_ns
        controller, number = find(address.name)
        self._path = controller.path / f"pwm{number}"
        if (first := self._holders.setdefault(self._path, holder)) is not holder:
            raise HardwareError(_busy(self.name, f'"{first}"'))
        self.fd = -1
        try:
            if not self._path.exists():
                self._export(controller, number)
            self.fd = os.open(self._path / "duty_cycle", os.O_WRONLY)
            self._set_up(address.active_low)
        except BaseException:
            self.let_go()
            raise

    def _export(self, controller: Controller, number: int) -> None:
        try:
            (controller.path / "export").write_text(str(number))
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            holder = " or ".join(controller.consumers) or "a kernel driver"
            raise HardwareError(_busy(self.name, holder)) from None
        deadline = time.monotonic() + UDEV_S
        files = [self._path / name for name in ("period", "polarity", "duty_cycle", "enable")]
        while time.monotonic() < deadline and not all(os.access(f, os.W_OK) for f in files):
            time.sleep(0.01)

    def _set_up(self, active_low: bool) -> None:
        """Each write applies the whole state, so each must leave a valid one."""
        enabled, old_period_ns = self._read("enable") == "1", int(self._read("period"))
        old_duty_ns = int(self._read("duty_cycle"))
        if old_period_ns != self._period_ns:
            if old_period_ns > self._period_ns:
                self._write("duty_cycle", old_duty_ns * self._period_ns // old_period_ns)
            try:
                self._write("period", self._period_ns)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EBUSY, errno.ERANGE):
                    raise
                raise HardwareError(
                    f"{self.name} refuses a period of {self._period_ns} ns: {reason(error)}; "
                    "try another frequency, or that of the channel it shares a clock with."
                ) from None
        if not enabled:
            with suppress(OSError):
                self._write("polarity", "inversed" if active_low else "normal")
        # Where the polarity is refused, or cannot change while running, invert the duty instead.
        self._invert = (self._read("polarity") == "inversed") != active_low
        if enabled and old_period_ns == self._period_ns:
            self.duty_ns = self._flipped(old_duty_ns)
        else:
            self._set(0)
            self._write("enable", 1)

    def _read(self, name: str) -> str:
        return (self._path / name).read_text().strip()

    def _write(self, name: str, value: object) -> None:
        (self._path / name).write_text(str(value))

    def _flipped(self, duty_ns: int) -> int:
        return self._period_ns - duty_ns if self._invert else duty_ns

    def _set(self, duty_ns: int) -> None:
        os.pwrite(self.fd, b"%d" % self._flipped(duty_ns), 0)
        self.duty_ns = duty_ns

    async def set(self, duty_ns: int) -> None:
        await self.call(self._set, duty_ns)

    def let_go(self) -> None:
        del self._holders[self._path]
        if self.fd >= 0:
            os.close(self.fd)


def _busy(name: str, holder: str) -> str:
    return f"{name} is held by {holder}; use another of {listing(map(str, scan()))}."
