"""What all chips share: opening their pins, powering up in order, and down in reverse."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import suppress
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

from ..alarm import cancel, now, spawn
from ..errors import HardwareError
from ..parse.table import Table
from ..pins import Frame, Pin
from .circuit import Circuit
from .easyscale import EasyScale
from .scale import Scale, Setpoint
from .terminals import Device, Dimmer, Driven, Host, Sense, Supply, Switch, Terminal
from .wiring import DeviceWiring, DimmerWiring, DrivenWiring, EasyScaleWiring, SwitchWiring, Wiring

Monitor = Callable[[], Coroutine[Any, Any, None]]


class Past(Enum):
    """What is known of a chip from before it is opened."""

    LEFT_LIT = auto()  # by the last daemon, with no write under way
    UNKNOWN = auto()
    IN_DOUBT = auto()


class OutsideChange(NamedTuple):
    """What another program has asked for. None is no change."""

    level: int | None
    on: bool | None
    level_before: int


async def _try_all(steps: Iterable[Awaitable[None]]) -> None:
    """One failing pin must not leave the others on."""
    errors = []
    for step in steps:
        try:
            await step
        except HardwareError as error:
            errors.append(error)
    if errors:
        raise errors[0]


class Chip(ABC):
    """The class is the datasheet. An instance is one chip being driven."""

    packages: ClassVar[str] = ""  # a pattern for what follows the name in a part number
    keys: ClassVar[tuple[str, ...]]  # in the configuration
    full_scale_key: ClassVar[str | None]  # the key in `circuit` that gives the full current
    may_keep_its_level: ClassVar[bool] = False  # an EasyScale level, until it loses power

    @classmethod
    @abstractmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        """Read the wiring, and apply the design equations to the circuit."""

    @classmethod
    def frame(cls, code: int, ack: bool) -> Frame:
        """For a chip with an EasyScale terminal."""
        raise NotImplementedError

    @classmethod
    def current(cls, wiring: Wiring, setpoint: Setpoint) -> float:
        """The brightest string's, as a share of full scale, from what is really sent."""
        wanted = wiring.scale.current(setpoint.level)
        for each in wiring.sequence:
            if isinstance(each, DimmerWiring) and each.key == "pwm":
                return each.on_time_ns(wanted) / each.period_ns
        return wanted

    @classmethod
    def notices(cls, wiring: Wiring, setpoint: Setpoint) -> list[str]:
        return []

    def __init__(self, wiring: Wiring, host: Host) -> None:
        self.wiring = wiring
        self.host = host
        self.lit = False
        self.scale: Scale = wiring.scale  # some chips know theirs only once they are open
        self.dimmest_seen = (
            0  # the level below which its display is known to be black, or no dimmer
        )
        self.supply = Supply(wiring.supply, host, wiring) if wiring.supply else None
        self.sequence = [self._terminal_for(each) for each in wiring.sequence]
        self.switches = {t.wiring.key: t for t in self.sequence if isinstance(t, Switch)}
        self.dimmers = {t.wiring.key: t for t in self.sequence if isinstance(t, Dimmer)}
        self.senses = {each.key: Sense(each, host) for each in wiring.senses}
        self._dark_since = 0.0
        self._monitoring: list[asyncio.Task[None]] = []

    def _terminal_for(self, wiring: DrivenWiring) -> Driven[Any, Any]:
        match wiring:
            case SwitchWiring():
                return Switch(wiring, self.host)
            case DimmerWiring():
                return Dimmer(wiring, self.host)
            case EasyScaleWiring():
                return EasyScale(wiring, self.host, self.frame, self.wiring.rest_s)
            case DeviceWiring():
                return Device(wiring, self.host)

    @property
    def most_steps(self) -> int:
        """In one fade. An eye can tell no more, and a long fade then wakes less often."""
        return 4000

    @property
    def _inputs(self) -> list[Driven[Any, Any]]:
        """In power-on order."""
        return [self.supply, *self.sequence] if self.supply else self.sequence

    @property
    def _terminals(self) -> list[Terminal[Any, Any]]:
        return [*self._inputs, *self.senses.values()]

    @property
    def open_pins(self) -> list[Pin]:
        return [each.open_pin for each in self._terminals if each.open_pin]

    @property
    def realtime(self) -> bool | None:
        """Whether all that needs real-time priority got it. None if nothing has asked for it."""
        answers = [pin.realtime for pin in self.open_pins if pin.realtime is not None]
        return all(answers) if answers else None

    async def open(self, past: Past) -> None:
        """Take the pins. A chip that is known to be running stays lit; any other is shut down."""
        dimmers = [each for each in self.dimmers.values() if each.wiring.lights]
        # Taking a pin turns it off, so the rest go in power-off order.
        others = [each for each in reversed(self._terminals) if each not in dimmers]

        def pulsing() -> bool:  # unlike EasyScale, PWM shows what it is doing
            return past is not Past.IN_DOUBT and any(dimmer.running for dimmer in dimmers)

        if len(dimmers) > 1:  # channels that share a clock take a new period once all have asked
            with suppress(HardwareError):
                await _try_all(each.open(adopt=False) for each in dimmers)
        left_lit = past is Past.LEFT_LIT
        await _try_all(each.open(adopt=left_lit or pulsing()) for each in (*dimmers, *others))
        untouched = left_lit and all(each.inherited for each in self._inputs)
        enabled = all(each.on for each in self._inputs if isinstance(each, Switch))
        self.lit = enabled and (untouched or pulsing())
        if not self.lit:
            await self.shut_down()
        elif self.supply:
            await self.supply.drive()  # so that the rail knows

    async def close(self, hand_over: bool) -> None:
        await self._unwatch()
        # A released pin may float or be pulled up, so finish shutting down.
        if not (self.lit or hand_over):
            await self.rest()
        for terminal in (*self.senses.values(), *self._inputs):  # a guard before what it cuts
            await terminal.close(hand_over)

    async def rest(self) -> None:
        left_s = self._dark_since + self.wiring.rest_s - now()
        if left_s > 0:
            await asyncio.sleep(left_s)

    async def outside_change(self) -> OutsideChange | None:
        """For a chip that other programs can write to as well."""
        return None

    async def light(self, setpoint: Setpoint) -> None:
        if not self.lit:
            await self._power_on()
        for terminal in self.sequence:
            await terminal.drive(setpoint.level)

    async def _power_on(self) -> None:
        self.lit = True
        if self.supply:
            await self.supply.drive()
            await asyncio.sleep(self.supply.wiring.settle_s)

    async def shut_down(self) -> None:
        if any(sense.wiring.fault for sense in self.senses.values()):
            await self._unwatch()  # such an output may be active in a normal shutdown too
        try:
            await _try_all(self._power_off_steps())
        finally:
            self.lit = False
            self._dark_since = self.sequence[-1].low_since or now()

    def _power_off_steps(self) -> Iterator[Awaitable[None]]:
        pulsing_s = 0.0  # a duty of 0 takes effect when the period ends
        for terminal in reversed(self._inputs):
            if isinstance(terminal, Dimmer) and terminal.wiring.lights:
                if terminal.running:
                    pulsing_s = max(pulsing_s, terminal.wiring.period_ns / 1e9)
            elif terminal.wiring.address and pulsing_s:
                yield asyncio.sleep(pulsing_s)
                pulsing_s = 0.0
            yield terminal.release()

    async def reset(self) -> None:
        """Shut down, trusting neither what the pins were doing nor what they have shown."""
        await self._unwatch()
        await self.shut_down()
        self._dark_since = now()

    async def run_unwatched(self, work: Callable[[], Awaitable[None]]) -> None:
        """Do work that disturbs the fault outputs, while nothing watches them.

        A chip skips the work if it is not safe without its guard. `watch` starts watching again.
        """
        await self._unwatch()
        await work()

    def faults_since_reset(self) -> list[str]:
        """Those that it has reported while it was being reset, and will not report again."""
        return []

    def watch(self) -> None:
        """Make sure that the fault outputs are being watched."""
        if self.senses and not self._monitoring:
            self._monitoring = [spawn(self._guard(monitor)) for monitor in self._monitors()]

    def statistics(self) -> dict[str, int]:
        counts: dict[str, int] = {} if self.realtime is None else {"realtime": int(self.realtime)}
        for terminal in self.sequence:
            counts |= terminal.statistics()
        return counts

    def _monitors(self) -> list[Monitor]:
        return [sense.follow for sense in self.senses.values()] if self.lit else []

    async def _guard(self, monitor: Monitor) -> None:
        try:
            await monitor()
        except HardwareError as error:
            self.host.on_lost(error)

    async def _unwatch(self) -> None:
        tasks, self._monitoring = self._monitoring, []
        await cancel(*tasks)
