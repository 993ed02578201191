"""EasyScale on a UART's TX pin. The hardware times the frames, and a break shuts the chip down."""

import asyncio
import errno
import fcntl
import os
import termios
from contextlib import suppress

from ...common.errors import HardwareError
from ...hardware.pins import Address, Claim, EasyScalePin, Frame, Outcome, Sent
from ..find import uart
from ..pin import KeptPin, failure
from ..service.keeper import Keeper
from . import _edges
from .slots import UART_BAUD, UART_DETECTION, uart_bytes
from .thread import THREAD

TIOCSBRK = getattr(termios, "TIOCSBRK", 0x5427)


class UartWriter(KeptPin, EasyScalePin):
    """A UART that sends EasyScale frames.

    It starts with a break, which holds TX low. With `adopt`, an inherited port is left as it is.
    """

    def __init__(self, claim: Claim, keeper: Keeper, adopt: bool) -> None:
        super().__init__(claim, keeper)
        path = self.address.name
        self.inherited = self.inherited and adopt
        if not self.inherited:
            with self.setting_up():
                fcntl.ioctl(self.fd, TIOCSBRK)
        self.doubts = doubts = uart.doubts(path)
        self._may_sleep = not _keep_awake(path)
        if self._may_sleep:
            doubts.append(
                f"{path} cannot be kept from sleeping, so waking the chip may flash and take two "
                "tries; run backlightd install."
            )

    def request(self) -> int:
        import serial  # imported late, as a daemon that inherits its port does not need it

        try:
            with serial.Serial(self.address.name, UART_BAUD, timeout=0, exclusive=True) as port:
                fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
                port.break_condition = True
                return os.dup(port.fileno())
        except (OSError, ValueError, termios.error) as error:
            raise _refusal(self.address, error) from None

    def watch(self) -> None:
        asyncio.get_running_loop().add_reader(self.fd, self._readable)

    def _readable(self) -> None:
        """Discard any noise that arrived on RX. If that fails, the port has gone."""
        try:
            termios.tcflush(self.fd, termios.TCIFLUSH)
        except (OSError, termios.error):
            self.lose()

    async def send(self, frame: Frame, wake: bool) -> Sent:
        data = uart_bytes(frame.symbols)
        if not wake:
            await self.call(self._transmit, data)
            return Sent([Outcome.SENT], left_low=False)
        arguments = (self.fd, UART_DETECTION + data, self._may_sleep)
        if await self.call(_edges.wake_uart, *arguments, thread=THREAD):
            await self.call(self._transmit, b"")  # only waits until the frame has been sent
            return Sent([Outcome.SENT], left_low=False)
        await self.hold_low()
        return Sent([Outcome.ABANDONED], left_low=True)

    async def hold_low(self) -> None:
        await self.call(fcntl.ioctl, self.fd, TIOCSBRK)

    def _transmit(self, data: bytes) -> None:
        """Write the bytes, and block until the port has sent them."""
        try:
            if os.write(self.fd, data) < len(data):
                raise OSError(errno.EAGAIN, "its buffer is full")
            termios.tcdrain(self.fd)
        except termios.error as error:
            raise OSError(*error.args) from None

    def release(self) -> None:
        with suppress(OSError):
            fcntl.ioctl(self.fd, termios.TIOCNXCL)
        super().release()


def _keep_awake(path: str) -> bool:
    """Forbid the kernel to put the idle port to sleep. Return False if that is not allowed.

    A sleeping port sends some time after write() has returned, which can be too late for detection.
    """
    try:
        if control := uart.sleep_control(path):
            control.write_text("on")
    except OSError:
        return False
    return True


def _refusal(address: Address, error: Exception) -> HardwareError:
    """Return the error to show for a port that could not be opened."""
    path = address.name
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return uart.missing(path)
    if code in (errno.EBUSY, errno.EAGAIN):
        return HardwareError(f"{path} is held by {_holder(path)}; stop that, or use another UART.")
    if code in (errno.EACCES, errno.EPERM):
        return failure(address, OSError(code, os.strerror(code)))
    return HardwareError(f"{path} cannot be used as a UART at {UART_BAUD} baud: {error}.")


def _holder(path: str) -> str:
    """Return the name of a process that has the port open, as far as /proc shows it."""
    target = os.path.realpath(path)
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError), os.scandir(f"/proc/{pid}/fd") as files:
            if any(os.readlink(file) == target for file in files):
                with open(f"/proc/{pid}/comm", errors="replace") as name:
                    return f"{name.read().strip()} (process {pid})"
    return "another program"
