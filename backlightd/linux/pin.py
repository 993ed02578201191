"""The base classes of all real pins, and the messages for their errors.

Any call to a pin may sleep in a kernel driver, so each call runs on a thread.
"""

import asyncio
import errno
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import TypeVar

from ..common.errors import AwaitingUdev, HardwareError, reason
from ..hardware.pins import Address, Claim, Kind, Pin
from .service.keeper import Keeper

T = TypeVar("T")

# The Unix group that gives access to each kind of pin.
GROUPS = {Kind.GPIO: "gpio", Kind.PWM: "gpio", Kind.UART: "dialout", Kind.BACKLIGHT: "video"}


def explain(address: Address, error: OSError) -> str:
    """Return a sentence for the user that says what went wrong with a pin, and what to do."""
    name = address.name
    if address.kind is Kind.BACKLIGHT:
        name = f"The kernel backlight {name}"
    if error.errno in (errno.EACCES, errno.EPERM):
        group = GROUPS[address.kind]
        return f"{name} may not be used; run backlightd install, or join the group {group}."
    if error.errno == errno.ENODEV:
        return f"{name} has vanished; check its device and driver."
    return f"{name} failed: {reason(error)}; check its driver in the kernel's log."


def failure(address: Address, error: OSError) -> HardwareError:
    """Return the exception to raise for a pin's OSError.

    It is AwaitingUdev if access was denied during the boot, while udev may still grant it.
    """
    from .events.udev import BOOT_GRACE  # imported late, as only a failure needs it

    if error.errno == errno.EACCES and BOOT_GRACE.may_grant_access():
        return AwaitingUdev(f"{address.name} is waiting for udev to grant access to it.")
    return HardwareError(explain(address, error))


class LinuxPin(Pin):
    """A pin or device of the real board, with an open descriptor.

    The constructors of its subclasses block, so they too are called on a thread.
    """

    fd: int
    thread: Executor | None = None  # runs its calls; None is the event loop's default executor
    # If False, it is broken only once its device has vanished. Closing a GPIO line cures nothing
    # else, and would end the guard that holds it.
    reopens_after_any_error = True

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.address = claim.address

    async def call(
        self, function: Callable[..., T], *args: object, thread: Executor | None = None
    ) -> T:
        """Run a blocking function on `thread`, or else on the pin's own, and return its result.

        An OSError is raised as a HardwareError; see `failed`.
        """
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(thread or self.thread, function, *args)
        except OSError as error:
            raise self.failed(error) from None

    def failed(self, error: OSError) -> HardwareError:
        """Mark the pin as broken if opening it again may help, and return the error to raise."""
        self.broken |= self.reopens_after_any_error or error.errno == errno.ENODEV
        return failure(self.address, error)

    def watch(self) -> None:
        """Start watching for changes or removal. Called on the event loop once the pin is open."""

    def steps_to_turn_off(self) -> list[str]:
        """Return the pin's steps for the exit plan. A UART has none: closing it ends its break."""
        return []

    def lose(self) -> None:
        """Mark the pin as broken, and notify its owner that the device has vanished."""
        asyncio.get_running_loop().remove_reader(self.fd)
        self.broken = True
        self.claim.on_lost(HardwareError(explain(self.address, OSError(errno.ENODEV, ""))))

    @abstractmethod
    def release(self) -> None:
        """Close the descriptors and free whatever else the pin holds. Blocks."""

    async def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self.fd)
        with suppress(HardwareError):
            await self.call(self.release)


class KeptPin(LinuxPin):
    """A pin whose descriptor is kept open from one daemon to the next: a GPIO output or a UART.

    Such a pin could change state if its descriptor were closed. It takes the descriptor from the
    keeper if one is waiting, and otherwise requests a new one. See service/keeper.py.
    """

    def __init__(self, claim: Claim, keeper: Keeper) -> None:
        super().__init__(claim)
        self._keeper = keeper
        fd = keeper.inherit(self.address)
        self.inherited = fd is not None
        self.fd = self.request() if fd is None else fd
        if fd is None:
            keeper.keep(self.address, self.fd)

    @abstractmethod
    def request(self) -> int:
        """Open the pin, and return its descriptor. Called only if none was inherited."""

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        """Release the pin if the enclosed part of a constructor fails."""
        try:
            yield
        except (OSError, HardwareError):
            self.release()
            raise

    def release(self) -> None:
        os.close(self.fd)
        self._keeper.forget(self.address)

    async def hand_over(self) -> None:
        if self.broken:
            await self.close()
            return
        asyncio.get_running_loop().remove_reader(self.fd)
        self._keeper.hand_over(self.address, self.fd)
