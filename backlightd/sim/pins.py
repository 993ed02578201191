"""The simulated pins that drive a wire, and the simulated kernel backlight.

A wire carries the level that the chip sees, after any inverter. So an active output is always HIGH
here, even if its address is `active_low`.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..common.errors import HardwareError
from ..hardware.pins import (
    Address,
    EasyScalePin,
    Frame,
    KernelBacklight,
    Kind,
    Outcome,
    OutputPin,
    Pin,
    PwmPin,
    Sent,
    Shown,
    Timing,
)
from ..linux.easyscale.pace import DEFAULT_PULSE_NS
from ..linux.easyscale.slots import SLOTS_PER_BYTE, UART_BAUD, UART_DETECTION, uart_bytes
from .models import Model
from .wires import HIGH, LOW, US, Trace, Wave, now_ns

Phases = list[tuple[Wave, int]]  # each is a level, and its length in nanoseconds


class Stall(NamedTuple):
    """A delay of the writer, which lengthens one phase of an EasyScale frame on a GPIO."""

    symbol: int  # the index of the symbol in the frame
    phase: Wave  # LOW or HIGH
    ns: int  # how much longer that phase lasts


class Mishaps:
    """The failures that a test can cause on a simulated board."""

    def __init__(self) -> None:
        self.unplugged: set[str] = set()  # the names of pins whose device has vanished
        self.stalls: deque[Stall] = deque()  # each frame on a GPIO takes the next one
        self.pull_up = True  # False removes the pull-up that an EasyScale acknowledge needs
        # The pins that have not been closed, as after a kill. The next daemon inherits them.
        self.held: set[str] = set()


class SimPin(Pin):
    """The base of the simulated pins: one end of the wire `trace`."""

    def __init__(self, address: Address, trace: Trace, mishaps: Mishaps) -> None:
        self._address = address
        self._trace = trace
        self._mishaps = mishaps
        self.inherited = address.name in mishaps.held
        mishaps.held.add(address.name)

    @property
    def trace(self) -> Trace:
        """The pin's wire. Raises HardwareError, and breaks the pin, if it is unplugged."""
        if self._address.name in self._mishaps.unplugged:
            self.broken = True
            raise HardwareError(f"{self._address.name} has vanished; check its device and driver.")
        return self._trace

    async def close(self) -> None:
        """Release the pin. The wire keeps its level, as on a Raspberry Pi."""
        self._mishaps.held.discard(self._address.name)

    async def hand_over(self) -> None:
        pass


class SimOutput(SimPin, OutputPin):
    """A GPIO output, which a simulated guard can cut."""

    _cuts = 0  # how many guards hold the pin off
    harmless_to_cut = True  # a guard may cut it before it has confirmed a short

    @property
    def active(self) -> bool:
        return self._trace.wave == HIGH

    async def set(self, active: bool) -> None:
        self.trace.set(HIGH if active and not self._cuts else LOW)

    def allow_early_cut(self, allowed: bool) -> None:
        self.harmless_to_cut = allowed

    @contextmanager
    def cut(self) -> Iterator[None]:
        """Turn the pin off for a guard, and hold it off during a `with` block."""
        self._cuts += 1
        with suppress(HardwareError):
            self.trace.set(LOW)
        try:
            yield
        finally:
            self._cuts -= 1


class SimPwm(SimPin, PwmPin):
    """A PWM channel. A new duty takes effect when the period in progress ends."""

    def __init__(self, address: Address, trace: Trace, mishaps: Mishaps, period_ns: int) -> None:
        super().__init__(address, trace, mishaps)
        self._period_ns = period_ns

    async def set(self, duty_ns: int) -> None:
        time = now_ns()
        period_ends = time + -time % self._period_ns
        self.trace.set(Wave(self._period_ns, duty_ns), period_ends)
        self.duty_ns = duty_ns


class SimEasyScale(SimPin, EasyScalePin):
    """An EasyScale writer on a GPIO or a UART.

    It puts all the edges of a frame on the wire at once, with their future times, and then sleeps
    until the last one. The timing is ideal, unless `Mishaps.stalls` has a stall. `chip` is the
    model that may hold the line low to acknowledge.
    """

    def __init__(
        self, address: Address, trace: Trace, mishaps: Mishaps, timing: Timing, chip: Model
    ) -> None:
        super().__init__(address, trace, mishaps)
        self._pulse_ns = timing.pulse_ns or max(DEFAULT_PULSE_NS, timing.least_pulse_ns)
        self._long_ns = max(3 * self._pulse_ns, timing.least_long_ns)
        self._resync_ns = timing.resync_ns
        self._chip = chip

    async def hold_low(self) -> None:
        self.trace.set(LOW)

    async def close(self) -> None:
        await super().close()
        if self._address.open_drain or self._address.kind is Kind.UART:
            self._trace.set(HIGH)

    async def send(self, frame: Frame, wake: bool) -> Sent:
        mishaps, ack = self._mishaps, self._address.open_drain
        if ack and not mishaps.pull_up:
            return Sent([Outcome.NO_PULL_UP], left_low=True)
        if self._address.kind is Kind.UART:
            await self._play(_on_a_uart(frame, wake))
            return Sent([Outcome.SENT], left_low=False)
        if mishaps.stalls:
            return await self._send_late(frame, wake, mishaps.stalls.popleft())
        acknowledged = await self._play(self._detection(wake) + self._bits(frame.symbols))
        if not ack:
            return Sent([Outcome.SENT], left_low=False)
        return Sent([Outcome.ACKNOWLEDGED if acknowledged else Outcome.NO_ACK], left_low=False)

    async def _send_late(self, frame: Frame, wake: bool, stall: Stall) -> Sent:
        """Send a frame with a stall in it, and finish it as the real writer in `_edges.c` does."""
        done = stall.symbol + 1
        phases = self._bits(frame.symbols[:done] + frame.harmless[done:])
        low, high = 2 * stall.symbol, 2 * stall.symbol + 1
        if stall.phase == HIGH or frame.symbols[stall.symbol] == "1":  # a 1 stays a 1
            phases[high] = (HIGH, phases[high][1] + stall.ns)
        if stall.phase == LOW:
            phases[low] = (LOW, phases[low][1] + stall.ns)
        asleep = phases[low][1] >= 2000 * US
        phases = phases[:high] if asleep else [*phases[:-2], (LOW, 700 * US)]
        if not (asleep or wake):
            phases.append((HIGH, self._resync_ns))
        await self._play(self._detection(wake) + phases)
        outcome = Outcome.SPOILED if stall.symbol >= frame.exposed else Outcome.ABANDONED
        return Sent([outcome], left_low=asleep or wake)

    def _detection(self, wake: bool) -> Phases:
        return [(HIGH, 120 * US), (LOW, 290 * US), (HIGH, 3 * self._pulse_ns)] if wake else []

    def _bits(self, symbols: str) -> Phases:
        short, long = self._pulse_ns, self._long_ns
        phases = []
        for symbol in symbols:
            low, high = (long, short) if symbol == "0" else (short, long)
            phases += [(LOW, low), (HIGH, high)]
        return phases

    async def _play(self, phases: Phases) -> bool:
        """Put the phases on the wire, and wait for them. Return True if the chip acknowledged."""
        trace, held = self.trace, False
        time = max(now_ns(), trace.since + self._pulse_ns)
        for wave, length_ns in phases:
            if wave == HIGH and self._chip.pulls_low_until > time:
                time, held = self._chip.pulls_low_until, True
            trace.set(wave, time)
            time += length_ns
        await asyncio.sleep((time - now_ns()) / 1e9)
        return held


def _on_a_uart(frame: Frame, wake: bool) -> Phases:
    """Return the phases on a UART's TX for a frame, after the detection pulse if `wake`."""
    phases = [(HIGH, 120 * US)] if wake else []
    for byte in UART_DETECTION * wake + uart_bytes(frame.symbols):
        framed = 1 << 9 | byte << 1  # between a start and a stop bit
        for slot in range(SLOTS_PER_BYTE):
            phases.append((HIGH if framed >> slot & 1 else LOW, 10**9 // UART_BAUD))
    return phases


class SimDevice:
    """A simulated device in /sys/class/backlight, whose kernel driver puts PWM on the wire.

    It outlives the daemon's handles on it, as the real files do.
    """

    MOST = 255  # its max_brightness

    def __init__(self, trace: Trace) -> None:
        self.shown = Shown(self.MOST, True)
        self.was_written = False  # by another program, since the daemon last read it
        self.on_written: Callable[[], None] = lambda: None
        self._trace = trace

    def show(self, shown: Shown) -> None:
        """Set the value and the power, and update the wire. This notifies nobody."""
        self.shown = shown
        self._trace.set(Wave(200 * self.MOST, 200 * shown.value) if shown.on else LOW)

    def write_as_another_program(self, value: int) -> None:
        self.show(self.shown._replace(value=value))
        self.was_written = True
        self.on_written()


class SimBacklight(SimPin, KernelBacklight):
    """The daemon's handle on a SimDevice."""

    most = SimDevice.MOST
    perceptual = False

    def __init__(self, address: Address, trace: Trace, mishaps: Mishaps, device: SimDevice) -> None:
        super().__init__(address, trace, mishaps)
        self._device = device

    async def read(self) -> Shown:
        self.value_was_written, self._device.was_written = self._device.was_written, False
        return self._device.shown

    async def write(self, old: Shown | None, new: Shown) -> None:
        if self.trace:  # reading this property raises if the device is unplugged
            self._device.show(new)
