"""The EasyScale terminal: its keys, and the retries and restarts that get a level through."""

import asyncio
from collections.abc import Callable

from ..alarm import now
from ..errors import NoAck, TimingError
from ..parse import addresses, values
from ..parse.table import Table
from ..pins import Board, Claim, EasyScalePin, Frame, Kind, Outcome, Sent, Timing
from .terminals import Driven, Host
from .wiring import EasyScaleWiring

KEYS = ("easyscale", "ack", "pulse", "resync")
TRIES = 16
MISSES_BEFORE_RESTART = 3
MISSES = 5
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
    """For the chips that take either EasyScale or PWM."""
    if "easyscale" in table:
        table.refuse("pwm", "the chip is dimmed by easyscale or by pwm, not both")
        table.refuse("frequency", "EasyScale has no frequency")
        return True
    table.require("pwm", '"pwmchip0:0", or else easyscale = "GPIO17"')
    for key in KEYS:
        table.refuse(key, "this applies only with easyscale")
    return False


def easyscale(table: Table, label: str) -> EasyScaleWiring:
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
        """Get the level to the chip, waking it if need be.

        The first frame starts inside the detection window, to be ahead of soft start. A chip might
        miss a frame so early, so unless it is acknowledged it is sent again after the window.
        """
        frame = self._encode(level, self.wiring.ack)
        tries = misses = 0
        failed = False
        while tries < TRIES:
            is_early = not self._awake
            outcomes = await self._send(frame, again=failed)
            failed = outcomes[-1] not in (Outcome.SENT, Outcome.ACKNOWLEDGED)
            if is_early and outcomes[-1] is Outcome.SENT:
                # `resync` is never shorter than the window's 1 ms.
                await asyncio.sleep(self.wiring.timing.resync_ns / 1e9)
                continue
            if not failed:
                return
            tries += len(outcomes)
            if outcomes[-1] in (Outcome.NO_ACK, Outcome.NO_PULL_UP):
                misses += 1
                if misses == MISSES_BEFORE_RESTART:
                    await self.release()
            await self._pause(tries)  # also after the last try, for the sake of the next frame
            if misses == MISSES:
                raise NoAck(self._explain(outcomes[-1]))
        raise TimingError(
            f"No EasyScale frame kept its timing in {TRIES} tries; "
            "allow real-time priority, lighten the interrupt load or use a UART."
        )

    @property
    def share_active(self) -> float:
        return float(self._awake)

    async def send_test_frame(self, level: int) -> Sent | None:
        """Send a frame to another address, which changes nothing however late it is.

        Returns None if the chip is shut down, as any frame would wake it.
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

    async def _send(self, frame: Frame, again: bool) -> list[Outcome]:
        outcomes, left_low, *_ = await self.pin.send(frame, wake=not self._awake)
        self._awake = not left_low
        self._counts["frames_resent"] += len(outcomes) if again else len(outcomes) - 1
        for outcome in outcomes:
            for key in COUNTED_AS[outcome]:
                self._counts[key] += 1
        return outcomes

    async def _pause(self, tries: int) -> None:
        if self._awake:
            await asyncio.sleep(tries * self.wiring.timing.resync_ns / 1e9)
        else:
            self._counts["restarts"] += 1
            await asyncio.sleep(self._rest_s)

    def _explain(self, outcome: Outcome) -> str:
        name = self.wiring.address.name if self.wiring.address else self.wiring.label
        if outcome is Outcome.NO_PULL_UP:
            return f"{name} stays low when released; fit a pull-up, or remove ack = true."
        return (
            f"No chip acknowledges on {name}, even after a restart; "
            "check its supply and wiring, and for an open LED string."
        )
