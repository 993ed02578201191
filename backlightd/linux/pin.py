"""What real pins share: any call may sleep in a driver, so each runs on a thread."""

import asyncio
import errno
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import TypeVar

from ..errors import AwaitingUdev, HardwareError, reason
from ..pins import Address, Claim, Kind, Pin
from .service.keeper import Keeper

T = TypeVar("T")

GROUPS = {Kind.GPIO: "gpio", Kind.PWM: "gpio", Kind.UART: "dialout", Kind.BACKLIGHT: "video"}


def explain(address: Address, error: OSError) -> str:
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
    from .events.udev import AT_BOOT  # only failures pay for this import

    if error.errno == errno.EACCES and AT_BOOT.lasts():
        return AwaitingUdev(f"{address.name} is waiting for udev to grant access to it.")
    return HardwareError(explain(address, error))


class LinuxPin(Pin):
    """Blocks while it is made, so that too happens on a thread."""

    fd: int
    thread: Executor | None = None

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.address = claim.address

    async def call(
        self, function: Callable[..., T], *args: object, thread: Executor | None = None
    ) -> T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(thread or self.thread, function, *args)
        except OSError as error:
            self.broken = True
            raise failure(self.address, error) from None

    def watch(self) -> None:
        """Called on the event loop once the pin is made."""

    def steps_to_turn_off(self) -> list[str]:
        """For the exit plan. A UART has none, as its break ends when it is closed."""
        return []

    def lose(self) -> None:
        asyncio.get_running_loop().remove_reader(self.fd)
        self.broken = True
        self.claim.on_lost(HardwareError(explain(self.address, OSError(errno.ENODEV, ""))))

    @abstractmethod
    def let_go(self) -> None: ...

    async def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self.fd)
        with suppress(HardwareError):
            await self.call(self.let_go)


class KeptPin(LinuxPin):
    """One that would change when its descriptor closed, so a copy is kept beyond this process."""

    def __init__(self, claim: Claim, keeper: Keeper) -> None:
        super().__init__(claim)
        self._keeper = keeper
        fd = keeper.inherit(self.address)
        self.inherited = fd is not None
        self.fd = self.request() if fd is None else fd
        if fd is None:
            keeper.keep(self.address, self.fd)

    @abstractmethod
    def request(self) -> int: ...

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        try:
            yield
        except (OSError, HardwareError):
            self.let_go()
            raise

    def let_go(self) -> None:
        os.close(self.fd)
        self._keeper.forget(self.address)

    async def hand_over(self) -> None:
        if self.broken:
            await self.close()
            return
        asyncio.get_running_loop().remove_reader(self.fd)
        self._keeper.hand_over(self.address, self.fd)
