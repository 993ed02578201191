"""The EasyScale terminal: its configuration keys, and the retries that get a level to the chip.

EasyScale is TI's one-wire protocol for setting a level. A bit is a low and then a high, and the
longer of the two gives its value. Linux can interrupt the writer at any moment, which makes a frame
late, and the chip cannot be read back. The work is divided in three:

- The chip's class encodes a level as a `Frame`.
- The pin (`linux/easyscale/`) sends the frame, checks its timing, and returns an `Outcome` for each
  try. It may resend a late frame a few times by itself.
- The terminal in this module decides what to do after each outcome.

The terminal tracks whether the chip is awake. Holding the line low for 2.5 ms shuts the chip down.
It then wakes in PWM mode, unless a detection pulse comes within 1 ms of the line's rise. So the pin
sends that pulse before any frame to a chip that is not awake.

    Last outcome of a send      What `drive` does next
    ACKNOWLEDGED                Returns.
    SENT, chip was awake        Returns.
    SENT, chip was not awake    Waits for `resync`, and sends the frame again.
    ABANDONED or SPOILED        The frame was late. Pauses and sends it again. Raises
                                TimingError after TRIES failed tries.
    NO_ACK or NO_PULL_UP        Pauses and sends it again. Shuts the chip down first at the
                                third miss, and raises NoAck at the fifth.

A pause grows by `resync` with each failed try. If the line was left low, the pause is the chip's
rest time instead, and the next send wakes the chip again. Restarting a lit chip makes it blink, so
it needs the host's leave (law 9). Without that, the third miss shuts nothing down, and a chip that
a stall has shut down stays dark, with RestartMustWait.

So when `drive` returns, a frame within the datasheet's timing has carried the level to a chip in
EasyScale mode, provided that the chip has kept its power. docs/easyscale.md has the details.
"""

import asyncio
from collections.abc import Callable

from ..common.alarm import now
from ..common.errors import NoAck, RestartMustWait, TimingError
from ..hardware.pins import Board, Claim, EasyScalePin, Frame, Kind, Outcome, Sent, Timing
from ..parse import addresses, values
from ..parse.table import Table
from .terminals import Driven, Host
from .wiring import EasyScaleWiring

KEYS = ("easyscale", "ack", "pulse", "resync")
TRIES = 16  # failed frames for one level, including those that the pin resends by itself
MISSES_BEFORE_RESTART = 3  # missing acknowledges, after which the chip is restarted
MISSES = 5  # missing acknowledges in all, after which NoAck is raised
TIMING_ADVICE = "allow real-time priority, lighten the interrupt load or use a UART."
# The counters in `statistics`, and the ones that each outcome increments.
COUNTS = (
    "frames_sent", "frames_abandoned", "frames_spoiled", "frames_resent", "frames_acknowledged",
    "restarts",
)  # fmt: skip
COUNTED_AS = {
    Outcome.SENT: ("frames_sent",),
    Outcome.ACKNOWLEDGED: ("frames_sent", "frames_acknowledged"),
    Outcome.ABANDONED: ("frames_abandoned",),
    Outcome.SPOILED: ("frames_spoiled",),
    Outcome.NO_ACK: ("frames_sent",),
    Outcome.NO_PULL_UP: ("frames_sent",),
}


def uses_easyscale(table: Table) -> bool:
    """Return True if the table selects EasyScale, and False if it selects PWM.

    This is for a chip that accepts either. Keys of the other method are reported as mistakes.
    """
    if "easyscale" in table:
        table.refuse("pwm", "the chip is dimmed by easyscale or by pwm, not both")
        table.refuse("frequency", "EasyScale has no frequency")
        return True
    table.require("pwm", '"pwmchip0:0", or else easyscale = "GPIO17"')
    for key in KEYS:
        table.refuse(key, "this applies only with easyscale")
    return False


def easyscale(table: Table, label: str) -> EasyScaleWiring:
    """Read the EasyScale keys, and return the wiring of the terminal called `label`."""
    address = table.pin("easyscale", addresses.gpio_or_uart)
    ack = table.get("ack", values.boolean, False)
    pulse_s = table.get("pulse", values.quantity("s", 2e-6, 50e-6), None)
    resync_s = table.get("resync", values.quantity("s", 1e-3, 0.1), 2e-3)
    if address and address.kind is Kind.UART:
        table.refuse("pulse", "a UART's timing is fixed")
        if address.active_low or address.bias:
            table.error("easyscale", "a UART has no active_low or bias; give its path alone")
    if address and ack:
        if address.kind is Kind.UART or address.active_low:
            table.error("ack", "this needs a GPIO wired straight to the chip; remove this key")
        address = address._replace(open_drain=True)
    timing = Timing(round(1e9 * pulse_s) if pulse_s else None, round(1e9 * resync_s))
    return EasyScaleWiring("easyscale", label, address, timing)


class EasyScale(Driven[EasyScaleWiring, EasyScalePin]):
    """A chip's EasyScale input.

    `encode` is the chip's `frame` method. `rest_s` is how long the line must stay low before the
    chip is woken again.
    """

    def __init__(
        self,
        wiring: EasyScaleWiring,
        host: Host,
        encode: Callable[[int, bool], Frame],
        rest_s: float,
    ) -> None:
        super().__init__(wiring, host)
        self._encode = encode
        self._rest_s = rest_s
        self._awake = False
        self._failed = False  # the last frame, so the next one counts as resent
        self._counts = dict.fromkeys(COUNTS, 0)

    def statistics(self) -> dict[str, int]:
        return self._counts

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> EasyScalePin:
        pin = await board.easyscale(claim, self.wiring.timing, adopt)
        self._awake = pin.inherited
        self.low_since = now()
        return pin

    async def release(self) -> None:
        was_awake, self._awake = self._awake, False
        await self.pin.hold_low()
        if was_awake:
            self.low_since = now()

    async def drive(self, level: int) -> None:
        """Send a level to the chip, and wake it first if it is shut down.

        The first frame starts inside the detection window, so that the level arrives before the
        chip's soft start has raised the current. A chip might miss such an early frame, so it is
        sent again after the window unless it was acknowledged.

        Raise NoAck or TimingError if the retries do not succeed.
        """
        frame = self._encode(level, self.wiring.ack)
        tries = misses = 0
        is_lit = self._awake
        while tries < TRIES:
            is_early = not self._awake
            outcomes = await self._send(frame)
            if is_early and outcomes[-1] is Outcome.SENT:
                # This outlasts the detection window, as `resync` is at least 1 ms.
                await asyncio.sleep(self.wiring.timing.resync_ns / 1e9)
                continue
            if not self._failed:
                return
            if is_lit and not self._awake:
                is_lit = False
                if not self._host.may_restart():
                    raise RestartMustWait(f"Stalls keep shutting the chip down; {TIMING_ADVICE}")
            tries += len(outcomes)
            if outcomes[-1] in (Outcome.NO_ACK, Outcome.NO_PULL_UP):
                misses += 1
                if misses == MISSES_BEFORE_RESTART and self._host.may_restart():
                    is_lit = False
                    self._counts["restarts"] += self._awake
                    await self.release()
            # Pause after the last try too, so that the chip is ready for the next call's frame.
            await self._pause(tries)
            if misses == MISSES:
                raise NoAck(self._explain(outcomes[-1]))
        raise TimingError(f"No EasyScale frame kept its timing in {TRIES} tries; {TIMING_ADVICE}")

    @property
    def share_active(self) -> float:
        return float(self._awake)

    async def send_test_frame(self, level: int) -> Sent | None:
        """Send a frame with a wrong device address, to test the timing without changing the level.

        The chip ignores this frame however late it is. Return None, and send nothing, if the chip
        is shut down, as any frame would wake it.
        """
        if not self._awake:
            return None
        frame = self._encode(level, False)
        # A stall can turn a 0 into a 1, but not back. So an address with an extra 1 stays wrong.
        has_address_first = frame.exposed < len(frame.symbols)
        symbols = frame.symbols.replace("0", "1", 1) if has_address_first else frame.harmless
        sent = await self.pin.send(Frame(symbols, symbols, len(symbols)), wake=False)
        if sent.left_low:
            self._awake = False
            self._host.restart()
        else:
            await asyncio.sleep(self.wiring.timing.resync_ns / 1e9)
        return sent

    async def _send(self, frame: Frame) -> list[Outcome]:
        """Send a frame, and count its outcomes."""
        outcomes, left_low, *_ = await self.pin.send(frame, wake=not self._awake)
        self._awake = not left_low
        self._counts["restarts"] += left_low
        self._counts["frames_resent"] += len(outcomes) if self._failed else len(outcomes) - 1
        self._failed = outcomes[-1] not in (Outcome.SENT, Outcome.ACKNOWLEDGED)
        for outcome in outcomes:
            for key in COUNTED_AS[outcome]:
                self._counts[key] += 1
        return outcomes

    async def _pause(self, tries: int) -> None:
        """Wait before the next try: for the chip to resynchronise, or to finish shutting down."""
        if self._awake:
            await asyncio.sleep(tries * self.wiring.timing.resync_ns / 1e9)
        else:
            await asyncio.sleep(self._rest_s)

    def _explain(self, outcome: Outcome) -> str:
        name = self.wiring.address.name if self.wiring.address else self.wiring.label
        if outcome is Outcome.NO_PULL_UP:
            return f"{name} stays low when released; fit a pull-up, or remove ack = true."
        return (
            f"No chip acknowledges on {name}, even after a restart; "
            "check its supply and wiring, and for an open LED string."
        )
