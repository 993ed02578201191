"""The base class of all chips, which opens their pins and powers them up and down in order.

A subclass of `Chip` has two sides. Its class attributes and class methods hold the facts of the
datasheet, and touch no hardware, so `backlightd check` can use them too. An instance drives one
chip, through a terminal for each wire (`terminals.py`).

Adding a chip
-------------

Put the subclass in `parts/`, and list it in `CHIPS` in `__init__.py`. `parts/pwm.py` and
`parts/tps61163.py` are short examples. Most chips need no instance method of their own, as this
class works from the `Wiring` that `read` returns.

    Define            When
    keys              Always.
    full_scale_key    Always.
    read              Always.
    packages          Its full part number should be accepted as its name.
    frame             It has an EasyScale input.
    current           The level and the input "pwm" do not tell the whole LED current.
    notices           The user should know of a limitation at some levels.
    light             Driving each terminal in order is not enough.
    reset             A shutdown does not clear its latched faults.
    _monitors         A fault output carries a code. One that is only on or off needs no
                      method: list it in the wiring with `wiring.steady_senses`.
    _on_guard_cut     A fault output has a guard.
    outside_change    Other programs can write to it. Only the kernel chip is asked.

An override raises HardwareError if a pin fails, and keeps the attribute `lit` up to date.

The order of calls
------------------

`read` is called when the configuration is parsed. The backlight's driver (`light/driver.py`) makes
the following calls, one at a time:

1. `__init__` creates the terminals, and does no I/O.
2. `open` requests the pins. Afterwards the chip is either still lit or shut down.
3. `rest` is awaited before a dark chip is lit, so that its shutdown is complete.
4. `light` is called for each new setpoint, which in a fade is about 60 times a second. If the chip
   is dark, it turns on the supply first. It drives `Wiring.sequence` from first to last.
5. `shut_down` is called to go dark. It releases the inputs from last to first, and then the supply.
   Steps 3 to 5 repeat.
6. `watch` follows each `light` and `shut_down`. It starts the tasks that read the fault outputs.
7. `close` comes last, even if `open` failed. It closes the pins or hands them over.

Between those calls the driver calls `reset` if the chip's state is in doubt, or if the user clears
its faults. After a HardwareError it calls `reset` and later `open` again, with no `close` between
them. So both must work when only some of the pins are open.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import suppress
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

from ..common.alarm import cancel, now, spawn
from ..common.errors import HardwareError
from ..common.scale import Scale, Setpoint
from ..hardware.pins import Frame, Pin
from ..parse.table import Table
from .circuit import Circuit
from .easyscale import EasyScale
from .terminals import Device, Dimmer, Driven, GuardedSense, Host, Sense, Supply, Switch, Terminal
from .wiring import DeviceWiring, DimmerWiring, DrivenWiring, EasyScaleWiring, SwitchWiring, Wiring

# Reads one fault output and reports its changes, until it is cancelled.
Monitor = Callable[[], Coroutine[Any, Any, None]]


class PriorState(Enum):
    """What is known about the state of a chip before its pins are opened."""

    LEFT_LIT = auto()  # the last daemon left it lit, and was not in the middle of a write
    UNKNOWN = auto()  # nothing is known, but a running PWM output shows that it is lit
    IN_DOUBT = auto()  # it must be restarted whatever its pins show, as after a suspend


class OutsideChange(NamedTuple):
    """A change that another program has written to a kernel backlight.

    `level` and `on` are None if that program left them alone. `level_before` is the level that we
    last read or wrote.
    """

    level: int | None
    on: bool | None
    level_before: int


async def try_all(steps: Iterable[Awaitable[None]]) -> None:
    """Await every step, even if some fail, and then raise the first HardwareError.

    One failing pin must not leave the other pins on.
    """
    errors = []
    for step in steps:
        try:
            await step
        except HardwareError as error:
            errors.append(error)
    if errors:
        raise errors[0]


class Chip(ABC):
    """An LED driver chip. The class describes its datasheet, and an instance drives one chip.

    `wiring` is what `read` returned. `host` gives the board, and the callbacks to the driver.
    """

    # A regular expression, in lower case, for what may follow the name in a full part number.
    packages: ClassVar[str] = ""
    # The keys that `read` accepts in the backlight's table.
    keys: ClassVar[tuple[str, ...]]
    # The key in the table `circuit` that gives the full-scale current, if there is one.
    full_scale_key: ClassVar[str | None]
    # True if the chip may keep an EasyScale level through a shutdown, until it loses power.
    may_keep_its_level: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        """Return the wiring that a backlight's table describes, and analyse its circuit.

        Apply the datasheet's design equations to `circuit`, which collects the results. Do not
        raise for a mistake in the configuration. Report it to `table` or `circuit` and return a
        wiring all the same, so that the user sees every mistake at once.
        """

    @classmethod
    def frame(cls, code: int, ack: bool) -> Frame:
        """Return the EasyScale frame that sets the level `code`. `ack` requests an acknowledge.

        Raise ValueError for a code that must never be sent.
        """
        raise NotImplementedError

    @classmethod
    def current(cls, wiring: Wiring, setpoint: Setpoint) -> float:
        """Return the mean current of the brightest string, as a share of full scale.

        This follows what is really sent, so it includes the limits on a PWM pulse's length.
        """
        wanted = wiring.scale.current(setpoint.level)
        for each in wiring.sequence:
            if isinstance(each, DimmerWiring) and each.key == "pwm":
                return each.on_time_ns(wanted) / each.period_ns
        return wanted

    @classmethod
    def notices(cls, wiring: Wiring, setpoint: Setpoint) -> list[str]:
        """Return sentences for the user about the chip's limitations at this setpoint."""
        return []

    def __init__(self, wiring: Wiring, host: Host) -> None:
        self.wiring = wiring
        self.host = host
        self.lit = False
        self.scale: Scale = wiring.scale  # some chips know theirs only once they are open
        # Levels below this one are known to be black, or no dimmer. 0 if that is not known.
        self.lowest_useful_level = 0
        self.supply = Supply(wiring, host, self._on_guard_cut)
        self.sequence = [self._terminal_for(each) for each in wiring.sequence]
        # The terminals of each type, by their keys in the configuration.
        self.switches = {t.wiring.key: t for t in self.sequence if isinstance(t, Switch)}
        self.dimmers = {t.wiring.key: t for t in self.sequence if isinstance(t, Dimmer)}
        self.guarded = [GuardedSense(each, host, self.supply.rail) for each in wiring.guarded]
        unguarded = [Sense(each, host) for each in wiring.senses if not each.has_guard]
        self.senses = {each.wiring.key: each for each in (*self.guarded, *unguarded)}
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
        """The largest number of steps to write in one fade.

        The eye cannot tell more steps apart, and with this limit a long fade wakes the CPU less
        often.
        """
        return 4000

    @property
    def _inputs(self) -> list[Driven[Any, Any]]:
        """The supply's switch and the chip's inputs, in power-on order."""
        return [self.supply, *self.sequence]

    @property
    def _terminals(self) -> list[Terminal[Any, Any]]:
        return [*self._inputs, *self.senses.values()]

    @property
    def open_pins(self) -> list[Pin]:
        return [each.open_pin for each in self._terminals if each.open_pin]

    @property
    def realtime(self) -> bool | None:
        """Whether every pin that asked for real-time priority got it. None if none has asked."""
        answers = [pin.realtime for pin in self.open_pins if pin.realtime is not None]
        return all(answers) if answers else None

    async def open(self, prior: PriorState) -> None:
        """Request the pins, and set `lit`. Raise HardwareError if one is not available.

        A chip that is known to be running stays lit, so that a restart of the daemon is invisible.
        Any other chip is shut down.
        """
        dimmers = [each for each in self.dimmers.values() if each.wiring.lights]
        # Requesting a pin can turn it off, so the other pins are opened in power-off order.
        others = [each for each in reversed(self._terminals) if each not in dimmers]

        def pulsing() -> bool:  # unlike an EasyScale level, a PWM duty can be read back
            return prior is not PriorState.IN_DOUBT and any(dimmer.running for dimmer in dimmers)

        # Channels that share a clock accept a new period only after all of them have asked for it.
        # So this first attempt may fail, and the next one reports any error that remains.
        if len(dimmers) > 1:
            with suppress(HardwareError):
                await try_all(each.open(adopt=False) for each in dimmers)
        left_lit = prior is PriorState.LEFT_LIT
        # A guard must not wait for a slow pin, as another chip may have the supply on already.
        order = [*dimmers, *others]
        order.sort(key=lambda each: not (self.guarded and each is self.supply))
        await try_all(each.open(adopt=left_lit or pulsing()) for each in order)
        untouched = left_lit and all(each.inherited for each in self._inputs)
        enabled = all(each.on for each in self._inputs if isinstance(each, Switch))
        self.lit = enabled and (untouched or pulsing())
        if not self.lit:
            await self.shut_down()
        else:
            await self.supply.drive()  # record that this chip needs the supply

    async def close(self, hand_over: bool) -> None:
        """Close the pins, or with `hand_over` leave them open for the next daemon.

        This does not shut a lit chip down.
        """
        await self._unwatch()
        # A closed pin may float or be pulled up, so let the chip finish its shutdown first.
        if not (self.lit or hand_over):
            await self.rest()
        for terminal in self._terminals:
            await terminal.close(hand_over)

    async def rest(self) -> None:
        """Sleep until the chip has been off for `Wiring.rest_s`, so that it starts afresh."""
        left_s = self._dark_since + self.wiring.rest_s - now()
        if left_s > 0:
            await asyncio.sleep(left_s)

    async def outside_change(self) -> OutsideChange | None:
        """Return what another program has written since we last read or wrote, if anything."""
        return None

    async def light(self, setpoint: Setpoint) -> None:
        """Show a setpoint, and power the chip on first if it is dark.

        Raise HardwareError if a pin fails. EasyScale may also raise NoAck or TimingError.
        """
        if not self.lit:
            await self._power_on()
        for terminal in self.sequence:
            await terminal.drive(setpoint.level)

    async def _power_on(self) -> None:
        """Turn the supply on, and wait for it to settle."""
        self.lit = True
        await self.supply.drive()
        if self.supply.wiring.settle_s:
            await asyncio.sleep(self.supply.wiring.settle_s)

    async def shut_down(self) -> None:
        """Turn the inputs off in reverse order, and then the supply.

        If a pin fails, the others are still turned off, and then its HardwareError is raised.
        """
        if any(sense.wiring.fault for sense in self.senses.values()):
            # A steady fault output may also be active in a normal shutdown, so stop reading it.
            await self._unwatch()
        try:
            await try_all(self._power_off_steps())
        finally:
            self.lit = False
            self._dark_since = self.sequence[-1].low_since or now()

    def _power_off_steps(self) -> Iterator[Awaitable[None]]:
        """Yield the steps of a shutdown.

        A duty of 0 takes effect only when the PWM period ends. So after stopping a running PWM,
        wait for one period before turning off the next pin.
        """
        pulsing_s = 0.0
        for terminal in reversed(self._inputs):
            if isinstance(terminal, Dimmer) and terminal.wiring.lights:
                if terminal.running:
                    pulsing_s = max(pulsing_s, terminal.wiring.period_ns / 1e9)
            elif terminal.wiring.address and pulsing_s:
                yield asyncio.sleep(pulsing_s)
                pulsing_s = 0.0
            yield terminal.release()

    async def reset(self) -> None:
        """Shut the chip down, so that it next starts with no latched fault and in a known mode.

        The pins' earlier state is not trusted, so the whole rest time starts again. Nor are earlier
        readings of the fault outputs: `watch` reads them afresh.
        """
        await self._unwatch()
        await self.shut_down()
        self._dark_since = now()

    async def run_unwatched(self, work: Callable[[], Awaitable[None]]) -> None:
        """Stop reading the fault outputs, and then await `work`, which may disturb them.

        The self-test uses this. A chip skips the work if it would not be safe without its guard.
        Call `watch` afterwards to start reading them again.
        """
        await self._unwatch()
        await work()

    def faults_since_reset(self) -> list[str]:
        """Return the faults that were reported during `reset`, and will not be reported again.

        The driver keeps these when it clears the others.
        """
        return []

    def watch(self) -> None:
        """Start the tasks that read the fault outputs, unless they are already running."""
        if self.senses and not self._monitoring:
            self._monitoring = [spawn(self._run_monitor(monitor)) for monitor in self._monitors()]

    def statistics(self) -> dict[str, int]:
        """Return the terminals' counters, and `realtime` as 0 or 1 if any pin asked for it."""
        counts: dict[str, int] = {} if self.realtime is None else {"realtime": int(self.realtime)}
        for terminal in self.sequence:
            counts |= terminal.statistics()
        return counts

    def _on_guard_cut(self, confirmed: bool) -> None:  # noqa: B027
        """Handle a cut by one of this chip's guards. `confirmed` is True for a short."""

    def _monitors(self) -> list[Monitor]:
        """Return what `watch` should run. By default, fault outputs are read only while lit."""
        return [sense.follow for sense in self.senses.values()] if self.lit else []

    async def _run_monitor(self, monitor: Monitor) -> None:
        try:
            await monitor()
        except HardwareError as error:
            self.host.on_lost(error)

    async def _unwatch(self) -> None:
        """Cancel the tasks that read the fault outputs. A guard goes on running."""
        tasks, self._monitoring = self._monitoring, []
        await cancel(*tasks)
