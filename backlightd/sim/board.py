"""The simulated implementation of `pins.Board`, with its sensors and input devices."""

import asyncio
import json
import math
import re
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from typing import Any

from ..common.alarm import Event, now
from ..common.errors import HardwareError
from ..config import BacklightSettings
from ..hardware.inputs import HeldKeys, Inputs, InputUser, KeyUser, Lids, LidUser
from ..hardware.pins import (
    Address,
    Charge,
    Claim,
    EasyScalePin,
    InputPin,
    KernelBacklight,
    Kind,
    OutputPin,
    PwmPin,
    Timing,
)
from ..parse.addresses import identity
from .models import MODELS, Model
from .pins import Mishaps, SimBacklight, SimDevice, SimEasyScale, SimOutput, SimPwm
from .sense import SimInput
from .wires import HIGH, LONG_AGO, LOW, Trace


class SimKeyboard:
    """A keyboard with a dial. `down` holds the codes of the keys that are held."""

    def __init__(self) -> None:
        self.users: list[KeyUser] = []
        self.down: set[int] = set()

    def held(self) -> set[int]:
        return self.down

    def press(self, code: int, at: float | None = None) -> None:
        """Press a key, now or at the time `at`. It is held until it is removed from `down`."""
        self.down.add(code)
        for user in self.users:
            user.on_press(code, at or now(), "a simulated keyboard")

    def turn(self, clicks: int) -> None:
        """Turn the dial."""
        for user in self.users:
            if user.dial is not None:
                user.on_turn(clicks, now(), "a simulated keyboard")


class SimLid:
    """A lid switch. `closed` is None while the switch is missing."""

    def __init__(self) -> None:
        self.users: list[LidUser] = []
        self.closed: bool | None = False

    def is_closed(self) -> bool | None:
        return self.closed

    def move(self, closed: bool | None) -> None:
        """Set the switch, and notify its users as if the input devices had been scanned again."""
        is_hotplug = None in (closed, self.closed)
        self.closed = closed
        for user in self.users:
            if is_hotplug:
                user.on_problem("", False)
            else:
                user.on_move()


class SimNotes:
    """Hand-over notes that are kept in memory.

    `found` is what the last daemon left, and `written` is what the next one will find.
    """

    def __init__(self, found: Mapping[str, Any]) -> None:
        self.found = found
        self.written = dict(found)
        self.pins_in_doubt = False

    def write(self, key: str, value: object) -> None:
        self.written[key] = value


class SimInputs:
    """The simulated input devices.

    There is no grab to update or to probe, as `SimBoard.touch` calls `swallows` for each touch.
    """

    def reconsider(self) -> None:
        pass

    def probe(self) -> None:
        pass


def _on_from_reset(address: Address, label: str) -> bool:
    """Return True if the chip sees a terminal as active before any program drives its pin.

    This assumes a Raspberry Pi that is wired as the manual draws it. The strongest pull wins.
    """
    ups, downs = [1e9], [1e6]  # in ohms: no pull-up, and the chip's internal pull-down
    (ups if re.fullmatch("GPIO[0-8]", identity(address)) else downs).append(50e3)
    if address.kind is Kind.UART or address.open_drain or address.bias == "pull-up":
        ups.append(15e3)
    elif label == "supply":
        downs.append(10e3)
    return address.kind is not Kind.BACKLIGHT and (min(ups) < min(downs)) != address.active_low


class SimBoard:
    """The simulated board of one backlight, with a model of its chip on the other end of the wires.

    `memory` is how many changes each wire keeps in its history. `supplies` holds the supply wires
    that backlights may share, by the identity of the pin.

    A test reads `wires`, which are keyed by the terminals' labels, and `model`. It causes failures
    through `mishaps` and `model`, and sets the sensors' values directly.
    """

    def __init__(
        self, settings: BacklightSettings, memory: int, supplies: dict[str, Trace]
    ) -> None:
        wiring = settings.light.wiring
        self.labels = {each.address.name: each.label for each in wiring.terminals if each.address}
        self.wires = {label: Trace(LOW, memory) for label in self.labels.values()}
        for each in wiring.inputs:
            if each.address and _on_from_reset(each.address, each.label):
                self.wires[each.label] = Trace(HIGH, memory)
        if address := wiring.pins.get("supply"):
            self.wires["supply"] = supplies.setdefault(identity(address), self.wires["supply"])
        schematic = dict(wiring.straps + settings.light.circuit.parts)
        self.model = MODELS.get(settings.light.chip, Model)(self.wires, schematic)
        # The wires of pins that are not the chip's, such as those that rules use, by the pin's
        # name.
        self.others: dict[str, Trace] = defaultdict(lambda: Trace(LOW))
        self.devices: dict[str, SimDevice] = {}  # the kernel backlights that have been opened
        self.notes = SimNotes({})
        self.keyboard = SimKeyboard()
        self.lid = SimLid()
        self.mishaps = Mishaps()
        # Set a sensor to None to make it unreadable.
        self.temperature_c: float | None = 25.0
        self.light_lux: float | None = 100.0
        self.display_on = True
        self._charge: Charge | None = Charge(on_battery=False, percent=100.0)
        self._power_changed: Event[[]] = Event()
        self._input_users: list[InputUser] = []

    def _wire(self, claim: Claim) -> tuple[Address, Trace, Mishaps]:
        """Return the first arguments for a simulated pin. Raise HardwareError if unplugged."""
        name = claim.address.name
        if name in self.mishaps.unplugged:
            raise HardwareError(f"{name} has vanished; check its device and driver.")
        wire = self.wires[self.labels[name]] if name in self.labels else self.others[name]
        return claim.address, wire, self.mishaps

    def close(self, hand_over: bool) -> None:
        """Keep the notes only for a hand-over. They pass through JSON, as the real ones do."""
        self.notes = SimNotes(json.loads(json.dumps(self.notes.written)) if hand_over else {})

    async def output(self, claim: Claim, adopt: bool) -> OutputPin:
        pin = SimOutput(*self._wire(claim))
        await pin.set(adopt and pin.trace.wave == HIGH)
        return pin

    async def input(self, claim: Claim) -> InputPin:
        active = self.model.outputs.get(self.labels.get(claim.address.name, ""), HIGH)
        return SimInput(*self._wire(claim), active)

    async def pwm(self, claim: Claim, period_ns: int) -> PwmPin:
        pin = SimPwm(*self._wire(claim), period_ns)
        was_driven = pin.trace.since != LONG_AGO
        await pin.set(round(pin.trace.wave.duty * period_ns) if was_driven else 0)
        return pin

    async def easyscale(self, claim: Claim, timing: Timing, adopt: bool) -> EasyScalePin:
        pin = SimEasyScale(*self._wire(claim), timing, self.model)
        pin.inherited = pin.inherited and adopt
        if not pin.inherited:
            await pin.hold_low()
        return pin

    async def backlight(self, claim: Claim, on_written: Callable[[], None]) -> KernelBacklight:
        address, wire, mishaps = self._wire(claim)
        device = self.devices.setdefault(address.name, SimDevice(wire))
        device.on_written = on_written
        return SimBacklight(address, wire, mishaps, device)

    async def celsius(self, sensor: str) -> float:
        return _read(sensor, self.temperature_c)

    async def lux(self, sensor: str) -> float:
        return _read(sensor, self.light_lux)

    async def display_is_on(self, connector: str) -> bool:
        return self.display_on

    async def charge(self, device: str) -> Charge:
        if not self._charge:
            raise HardwareError("The battery cannot be read.")
        return self._charge

    def set_charge(self, charge: Charge | None, announced: bool = True) -> None:
        """Set the battery's state, with or without an event. None makes it unreadable."""
        self._charge = charge
        if announced:
            self._power_changed.emit()

    def power_changes(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        return self._power_changed.listening(callback)

    @asynccontextmanager
    async def lids(self, user: LidUser) -> AsyncIterator[Lids]:
        self.lid.users.append(user)
        first_scan = asyncio.get_running_loop().call_soon(user.on_problem, "", False)
        try:
            yield self.lid
        finally:
            first_scan.cancel()
            self.lid.users.remove(user)

    @asynccontextmanager
    async def inputs(self, user: InputUser) -> AsyncIterator[Inputs]:
        self._input_users.append(user)
        try:
            yield SimInputs()
        finally:
            self._input_users.remove(user)

    def touch(self) -> bool:
        """Touch the screen. Return True if an application would have received the touch."""
        swallowed = any(user.swallows(True) for user in self._input_users)
        for user in self._input_users:
            user.on_activity(math.inf, "a simulated touchscreen")
        return not swallowed

    @asynccontextmanager
    async def keys(self, user: KeyUser) -> AsyncIterator[HeldKeys]:
        self.keyboard.users.append(user)
        try:
            yield self.keyboard
        finally:
            self.keyboard.users.remove(user)

    def hotplug(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        return nullcontext()


def _read(sensor: str, value: float | None) -> float:
    if value is None:
        raise HardwareError(f"The sensor {sensor} cannot be read.")
    return value


class Simulator:
    """A factory of simulated boards, which the daemon calls with each backlight's settings.

    `boards` has the newest board of each backlight, by name. `memory` is how many changes each wire
    keeps in its history.
    """

    def __init__(self, memory: int = 64) -> None:
        self.boards: dict[str, SimBoard] = {}
        self._memory = memory
        self._supplies: dict[str, Trace] = {}

    def __call__(self, settings: BacklightSettings) -> SimBoard:
        self.boards[settings.name] = SimBoard(settings, self._memory, self._supplies)
        return self.boards[settings.name]
