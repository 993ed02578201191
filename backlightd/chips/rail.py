"""A switched supply and its guards. This is the only code that turns a supply on.

Each chip has its own `Supply` terminal, but all those on one pin use the same `Rail`. The rail owns
that pin. It also owns every guarded fault line of its chips, and starts their guards itself. So a
chip stays guarded while its other pins fail, and while a reload replaces its driver.

The rules:

- The supply is on only while a guard watches every one of those lines (law 8). `need` starts the
  missing guards before it turns the supply on. If one cannot start, the supply is turned off. A
  guard is ended only after the supply is off, or when its line has left the configuration.
- The supply is on while any chip needs it.
- It is never turned on while any chip has a shorted FET. The other chips are notified, and report
  the fault `supply-cut`.
- A supply that is found on stays on until every chip has said whether it needs it. So one chip's
  start does not darken another that the last daemon left lit.
- The pins are closed when the last chip leaves. They are handed over instead if any chip has left
  with a hand-over, and has not joined again.

A chip with no supply switch has a rail of its own, with no pin. Its guards then only report.

The argument `chip` is always a string that identifies a chip by its own pins.
"""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from ..common.errors import HardwareError
from ..hardware.pins import Board, Claim, InputPin, OutputPin
from ..parse.addresses import identity
from .wiring import Wiring


class RailUser(NamedTuple):
    """What a rail knows about a chip that it feeds."""

    board: Board
    supply: Claim | None
    lines: list[Claim]  # the fault lines that need a guard
    restartable: bool  # if False, a brief loss of supply latches a fault that we cannot clear
    on_guard_cut: Callable[[bool], None]  # one of its guards has cut; True if for a confirmed short
    on_supply_cut: Callable[[bool], None]  # whether another chip's short keeps the supply off
    on_lost: Callable[[HardwareError], None]  # the supply or a guard has failed
    restart: Callable[[], None]


class Guarding(Enum):
    """The state of a fault line's guard."""

    UNSURE = auto()  # it has not been started, or has reported a cut and may have ended
    WATCHING = auto()
    LATCHED = auto()  # it has confirmed a short, and holds the supply off until `rearm`


@dataclass
class GuardedLine:
    """A fault line that must be watched while the supply is on."""

    chip: str
    board: Board
    claim: Claim
    pin: InputPin | None = None
    # False while `pin` is still the one that was opened for the chip's previous driver.
    pin_is_current: bool = False
    state: Guarding = Guarding.UNSURE


class Rail:
    """One switched supply, and the guards of the chips that it feeds."""

    def __init__(self) -> None:
        self.pin: OutputPin | None = None
        self.lines: dict[str, GuardedLine] = {}  # by the identity of the pin
        self._users: dict[str, RailUser] = {}
        # Whether each chip needs the supply. A chip is missing until it has said so. The entry of a
        # chip that leaves is kept, so one that was left lit keeps its supply.
        self._needs: dict[str, bool] = {}
        self._handed_over: set[str] = set()  # chips that have handed over to a successor
        self._shorted: set[str] = set()  # a chip stays here even while it is reconfigured
        self._may_be_guarded_already = False  # a chip has come from a hand-over, and so have guards
        self._lock = asyncio.Lock()  # held for each change to the pin or to a guard

    # Chips

    def join(self, chip: str, user: RailUser) -> None:
        """Register a chip. Whether it needs the supply is unknown until it calls `need`."""
        self._users[chip] = user
        self._needs.pop(chip, None)
        self._handed_over.discard(chip)
        self._may_be_guarded_already |= bool(user.board.notes.found) and not self.pin
        for claim in user.lines:
            key = identity(claim.address)
            pin = self.lines[key].pin if key in self.lines else None
            self.lines[key] = GuardedLine(chip, user.board, claim, pin)

    async def leave(self, chip: str, hand_over: bool) -> None:
        """Unregister a chip. If it was the last one, close the pins or hand them over.

        Until then its guards stay, as its FETs are still on the supply.
        """
        del self._users[chip]
        if hand_over:
            self._handed_over.add(chip)
        async with self._lock:
            if self._users:
                return
            hand_over = bool(self._handed_over)
            if self.lines and not hand_over:
                try:
                    await self._turn_off()
                except HardwareError:
                    hand_over = True  # the guards stay, and cut when no daemon follows
            for pin in filter(None, [*(line.pin for line in self.lines.values()), self.pin]):
                await (pin.hand_over() if hand_over else pin.close())
            self.pin, self.lines = None, {}

    async def keep_only(self, lines: Collection[str]) -> None:
        """End the guards of all fault lines but these, which are still in the configuration."""
        async with self._lock:
            for key in self.lines.keys() - lines:
                if pin := self.lines[key].pin:
                    await pin.close()
                del self.lines[key]

    def restart_users(self, but: str | None = None) -> None:
        """Ask the driver of every chip except `but` to restart it."""
        # The supply stays off until one of the chips has restarted and needs it again.
        self._needs = dict.fromkeys(self._users, False)
        for chip, user in self._users.items():
            if chip != but:
                user.restart()

    # The supply

    async def open(self, chip: str, adopt: bool) -> None:
        """Request the supply's pin if it is not open or is broken, and then `rearm` the chip.

        The pin keeps the state that it is found in if `adopt` is true or other chips share it. But
        it starts off after a short, and if it needs guards and none can have been handed over.
        """
        async with self._lock:
            if self.pin and self.pin.broken:
                with suppress(HardwareError):
                    await self._turn_off()
                await self.pin.close()  # which ends the guards, as they hold the pin too
                self.pin = None
                for line in self.lines.values():
                    line.state = Guarding.UNSURE
                self.restart_users(but=chip)
            # Chips may spell the pin differently. The hand-over knows it by the first one's name.
            first = next(iter(self._users.values()))
            if first.supply and not self.pin:
                adopt = adopt or len(self._users) > 1
                adopt = self._may_be_guarded_already if self.lines else adopt
                claim = first.supply._replace(on_lost=self._on_pin_lost)
                self.pin = await first.board.output(claim, adopt and not self._shorted)
                self._may_be_guarded_already = False
            if self.pin:
                self.pin.allow_early_cut(all(user.restartable for user in self._users.values()))
        await self.rearm(chip)

    async def need(self, chip: str, needed: bool) -> None:
        """Record whether a chip needs the supply, and then set the pin for all the chips.

        Raise HardwareError if the pin is not open or fails, or if a guard cannot start.
        """
        self._needs[chip] = needed
        async with self._lock:
            if needed:
                await self._start_guards(chip)
            if not (pin := self._open_pin(chip)):
                return
            # A chip that has not called this method yet may be lit, so leave the supply on for it.
            undecided = not self._users.keys() <= self._needs.keys()
            if self._shorted or not (undecided or any(self._needs.values())):
                await pin.set(False)
            elif needed and all(line.state is Guarding.WATCHING for line in self.lines.values()):
                await pin.set(True)

    def _open_pin(self, chip: str) -> OutputPin | None:
        """Return the supply's pin, or None if there is no switch. Raise if it is not open."""
        if self._users[chip].supply and not self.pin:
            raise HardwareError("The supply pin is not available.")
        return self.pin

    async def _turn_off(self) -> None:
        self._needs = dict.fromkeys(self._needs, False)
        if self.pin:
            await self.pin.set(False)

    def _on_pin_lost(self, error: HardwareError) -> None:
        for user in self._users.values():
            user.on_lost(error)

    # Guards

    async def rearm(self, chip: str) -> None:
        """Clear the latches of a chip's guards, and start every guard that is missing.

        A short that is still there is reported again before this returns. Raise HardwareError, with
        the supply off, if a guard cannot start.
        """
        async with self._lock:
            for line in self.lines.values():
                if line.chip == chip and line.state is Guarding.LATCHED:
                    line.state = Guarding.UNSURE
            await self._start_guards(chip)

    async def without_guards(self, chip: str, work: Callable[[], Awaitable[None]]) -> None:
        """Await `work`, which may end that chip's guards, and then start them again.

        Do nothing if the supply is on or is about to be.
        """
        async with self._lock:
            if (self.pin and self.pin.active) or (any(self._needs.values()) and not self._shorted):
                return
            for line in self.lines.values():
                if line.chip == chip:
                    line.state = Guarding.UNSURE
            await work()
            await self._start_guards(chip)

    async def _start_guards(self, chip: str) -> None:
        """Start each missing guard. If that fails, turn the supply off, and raise the error.

        `chip` is the caller. The other chips that were lit get the error through `on_lost`.
        """
        missing = [
            key
            for key, line in self.lines.items()
            if line.state is Guarding.UNSURE or (line.pin and line.pin.broken)
        ]
        if not missing:
            return
        supply = self._open_pin(chip)
        starts = (self._start_guard(key, supply) for key in missing)
        for error in filter(None, await asyncio.gather(*starts)):
            if supply:
                error = type(error)(f"{error} The LED supply stays off without that guard.")
            for other, user in self._users.items():
                if other != chip and self._needs.get(other):
                    user.on_lost(error)
            await self._turn_off()
            raise error

    async def _start_guard(self, key: str, supply: OutputPin | None) -> HardwareError | None:
        """Open a fault line, and have its guard watching. Return the error if that fails."""
        line = self.lines[key]
        line.state = Guarding.WATCHING  # first, as the guard may report a cut while it starts
        try:
            if line.pin and (line.pin.broken or not line.pin_is_current):
                if line.pin.broken:  # its guard ends with it
                    await self._turn_off()
                    self.restart_users()
                await line.pin.hand_over()
                line.pin = None
            if not line.pin:
                line.pin = await line.board.input(line.claim)
                line.pin_is_current = True
            await line.pin.guard(supply, partial(self._on_cut, key))
        except HardwareError as error:
            line.state = Guarding.UNSURE
            return error
        return None

    def _on_cut(self, key: str, confirmed: bool) -> None:
        line = self.lines[key]
        line.state = Guarding.LATCHED if confirmed else Guarding.UNSURE
        if user := self._users.get(line.chip):
            user.on_guard_cut(confirmed)
        if confirmed:
            self.set_shorted(line.chip, True)
        else:  # every chip has lost its supply, and so has latched a false led-open
            self.restart_users()

    # Shorts

    def set_shorted(self, chip: str, shorted: bool) -> None:
        """Record whether a chip has a shorted FET, and notify the chips. This sets no pin."""
        if shorted:
            self._shorted.add(chip)
        else:
            self._shorted.discard(chip)
        self._notify_users()

    def clear_shorts_of_removed_chips(self) -> None:
        """Forget the shorts of chips that have left the rail, so that the others can light.

        The driver calls this when the user clears the faults.
        """
        self._shorted &= self._users.keys()
        self._notify_users()

    def _notify_users(self) -> None:
        for chip, user in self._users.items():
            user.on_supply_cut(bool(self._shorted - {chip}))


Rails = dict[str, Rail]  # by the identity of the supply's pin


def guarded_lines(supply: str | None, wirings: Iterable[Wiring]) -> set[str]:
    """Return the fault lines that guard a supply. It and they are given by their identities."""
    fed = [each for each in wirings if each.rail == supply] if supply else []
    return {identity(line.address) for each in fed for line in each.guarded if line.address}


def is_guarded(wiring: Wiring, wirings: Iterable[Wiring]) -> bool:
    """Return True if a chip's supply has a guard, for that chip or for another of `wirings`."""
    return bool(guarded_lines(wiring.rail, wirings))
