"""A supply switch, which cascaded chips may share."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import HardwareError
from ..pins import Board, Claim, OutputPin


class User(NamedTuple):
    on_cut: Callable[[bool], None]  # whether another chip's short has cut the supply
    on_lost: Callable[[HardwareError], None]
    restart: Callable[[], None]
    restartable: bool  # or losing the supply for a moment would latch it for good


class Rail:
    """On while any chip needs it, unless one of them has a shorted FET."""

    def __init__(self) -> None:
        self.pin: OutputPin | None = None
        self._users: dict[str, User] = {}
        self._needs: dict[str, bool] = {}  # of those that have said; one that left lit still does
        self._awaited: set[str] = set()  # chips that have handed over to a successor
        self._shorted: set[str] = set()  # a chip stays here even while it is reconfigured
        self._lock = asyncio.Lock()
        self._posting = 0  # how many chips are about to post their guards
        self.guards_posted = asyncio.Event()
        self.guards_posted.set()

    @property
    def is_on_or_needed(self) -> bool:
        return bool(self.pin and self.pin.active) or (
            any(self._needs.values()) and not self._shorted
        )

    @contextmanager
    def posting_a_guard(self) -> Iterator[None]:
        """Clear `guards_posted` meanwhile, as the supply would feed this chip's FETs too."""
        self._posting += 1
        self.guards_posted.clear()
        try:
            yield
        finally:
            self._posting -= 1
            if not self._posting:
                self.guards_posted.set()

    def join(self, chip: str, user: User) -> None:
        self._users[chip] = user
        self._needs.pop(chip, None)
        self._awaited.discard(chip)

    async def leave(self, chip: str, hand_over: bool) -> None:
        del self._users[chip]
        if hand_over:
            self._awaited.add(chip)
        async with self._lock:
            if self.pin and not self._users:
                await (self.pin.hand_over() if self._awaited else self.pin.close())
                self.pin = None

    async def open(self, chip: str, board: Board, claim: Claim, adopt: bool) -> OutputPin:
        async with self._lock:
            if self.pin and self.pin.broken:
                await self.pin.close()
                self.pin = None
                self.restart_users(but=chip)  # their guards hold the old pin
            if not self.pin:
                adopt = (adopt or len(self._users) > 1) and not self._shorted
                self.pin = await board.output(claim._replace(on_lost=self._lose), adopt)
            self.pin.allow_suspicion(all(user.restartable for user in self._users.values()))
            return self.pin

    async def need(self, chip: str, needed: bool) -> None:
        self._needs[chip] = needed
        async with self._lock:
            if not self.pin:
                raise HardwareError("The supply pin is not available.")
            # A chip that has not said yet may have been found lit.
            unsure = self.pin.active and not self._users.keys() <= self._needs.keys()
            needed = unsure or any(self._needs.values())
            await self.pin.set(needed and not self._shorted)

    def set_shorted(self, chip: str, shorted: bool) -> None:
        if shorted:
            self._shorted.add(chip)
        else:
            self._shorted.discard(chip)
        self._tell_users()

    def restart_users(self, but: str) -> None:
        self._needs = dict.fromkeys(self._users, False)  # it stays off until one has restarted
        for chip, user in self._users.items():
            if chip != but:
                user.restart()

    def forget_the_departed(self) -> None:
        self._shorted &= self._users.keys()
        self._tell_users()

    def _tell_users(self) -> None:
        for chip, user in self._users.items():
            user.on_cut(bool(self._shorted - {chip}))

    def _lose(self, error: HardwareError) -> None:
        for user in self._users.values():
            user.on_lost(error)


Rails = dict[str, Rail]  # by pin
