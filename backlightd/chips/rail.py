"""The switch of a power supply, which several cascaded chips may share.

Each chip has its own `Supply` terminal, but all those on one pin use the same `Rail`, which owns
the pin. The rail keeps to these rules:

- The supply is on while any chip needs it.
- It is never turned on while any chip has a shorted FET. The other chips are notified, and report
  the fault `supply-cut`.
- A supply that is found on stays on until every chip has said whether it needs it. So one chip's
  start does not darken another that the last daemon left lit.
- The pin is closed when the last chip leaves. It is handed over instead if any chip has left with a
  hand-over, and has not joined again.

The argument `chip` is always a string that identifies a chip by its own pins.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import HardwareError
from ..pins import Board, Claim, OutputPin


class RailUser(NamedTuple):
    """What a rail knows about a chip that it feeds: mainly the callbacks to that chip's driver."""

    on_cut: Callable[[bool], None]  # called with whether another chip's short has cut the supply
    on_lost: Callable[[HardwareError], None]  # called if the supply's pin disappears
    restart: Callable[[], None]
    restartable: bool  # if False, a brief loss of supply latches a fault that we cannot clear


class Rail:
    """One switched supply. It is on while any chip needs it, unless a chip has a shorted FET."""

    def __init__(self) -> None:
        self.pin: OutputPin | None = None
        self._users: dict[str, RailUser] = {}
        # Whether each chip needs the supply. A chip is missing until it has said so. The entry of a
        # chip that leaves is kept, so one that was left lit keeps its supply.
        self._needs: dict[str, bool] = {}
        self._handed_over: set[str] = set()  # chips that have handed over to a successor
        self._shorted: set[str] = set()  # a chip stays here even while it is reconfigured
        self._lock = asyncio.Lock()
        self._guards_starting = 0  # how many chips are about to start their guards
        # Set while no chip is starting its guard. Wait for it before turning the supply on.
        self.guards_ready = asyncio.Event()
        self.guards_ready.set()

    @property
    def is_on_or_needed(self) -> bool:
        """Whether the supply is on, or may be turned on at any moment because a chip needs it."""
        return bool(self.pin and self.pin.active) or (
            any(self._needs.values()) and not self._shorted
        )

    @contextmanager
    def starting_guard(self) -> Iterator[None]:
        """Keep `guards_ready` clear while a chip starts its guard.

        If another chip turned the supply on meanwhile, it would feed this chip's FETs unguarded.
        """
        self._guards_starting += 1
        self.guards_ready.clear()
        try:
            yield
        finally:
            self._guards_starting -= 1
            if not self._guards_starting:
                self.guards_ready.set()

    def join(self, chip: str, user: RailUser) -> None:
        """Register a chip. Whether it needs the supply is unknown until it calls `need`."""
        self._users[chip] = user
        self._needs.pop(chip, None)
        self._handed_over.discard(chip)

    async def leave(self, chip: str, hand_over: bool) -> None:
        """Unregister a chip. If it was the last one, close the pin or hand it over."""
        del self._users[chip]
        if hand_over:
            self._handed_over.add(chip)
        async with self._lock:
            if self.pin and not self._users:
                await (self.pin.hand_over() if self._handed_over else self.pin.close())
                self.pin = None

    async def open(self, chip: str, board: Board, claim: Claim, adopt: bool) -> OutputPin:
        """Return the supply's pin, and request it first if it is not open or is broken.

        The pin keeps the state that it is found in if `adopt` is true or other chips share it,
        unless a chip has a short. Otherwise it starts off.
        """
        async with self._lock:
            if self.pin and self.pin.broken:
                await self.pin.close()
                self.pin = None
                self.restart_users(but=chip)  # their guards still hold the old pin
            if not self.pin:
                adopt = (adopt or len(self._users) > 1) and not self._shorted
                self.pin = await board.output(claim._replace(on_lost=self._on_pin_lost), adopt)
            self.pin.allow_early_cut(all(user.restartable for user in self._users.values()))
            return self.pin

    async def need(self, chip: str, needed: bool) -> None:
        """Record whether a chip needs the supply, and then set the pin for all the chips.

        Raise HardwareError if the pin is not open or fails.
        """
        self._needs[chip] = needed
        async with self._lock:
            if not self.pin:
                raise HardwareError("The supply pin is not available.")
            # A chip that has not called this method yet may be lit, so leave the supply on for it.
            unsure = self.pin.active and not self._users.keys() <= self._needs.keys()
            needed = unsure or any(self._needs.values())
            await self.pin.set(needed and not self._shorted)

    def set_shorted(self, chip: str, shorted: bool) -> None:
        """Record whether a chip has a shorted FET, and notify the chips. This sets no pin."""
        if shorted:
            self._shorted.add(chip)
        else:
            self._shorted.discard(chip)
        self._notify_users()

    def restart_users(self, but: str) -> None:
        """Ask the driver of every chip except `but` to restart it."""
        # The supply stays off until one of the chips has restarted and needs it again.
        self._needs = dict.fromkeys(self._users, False)
        for chip, user in self._users.items():
            if chip != but:
                user.restart()

    def clear_shorts_of_removed_chips(self) -> None:
        """Forget the shorts of chips that have left the rail, so that the others can light.

        The driver calls this when the user clears the faults.
        """
        self._shorted &= self._users.keys()
        self._notify_users()

    def _notify_users(self) -> None:
        for chip, user in self._users.items():
            user.on_cut(bool(self._shorted - {chip}))

    def _on_pin_lost(self, error: HardwareError) -> None:
        for user in self._users.values():
            user.on_lost(error)


Rails = dict[str, Rail]  # by the identity of the supply's pin
