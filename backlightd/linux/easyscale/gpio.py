"""EasyScale on a GPIO. This module chooses the timing, and _edges.c makes the edges."""

from ...common.errors import HardwareError
from ...hardware import boards
from ...hardware.pins import Claim, EasyScalePin, Frame, Outcome, Sent, Timing
from ..gpio.output import DrivenGpio
from ..gpio.realtime import warn_of_no_priority
from ..service.keeper import Keeper, set_line
from . import _edges
from .pace import DEFAULT_PULSE_NS, MOST_MARGIN_NS, Pace
from .thread import IS_REALTIME, THREAD

# A line whose writes take longer is refused. Even a write over 1 MHz I2C takes longer. Keep it in
# step with SLOWEST_WRITE in _edges.c.
SLOWEST_WRITE_NS = 25_000


class GpioWriter(DrivenGpio, EasyScalePin):
    """A GPIO that sends EasyScale frames.

    It starts low, which shuts the chip down. With `adopt`, an inherited line is left as it
    is, so that the chip stays lit. The constructor raises HardwareError if the line is too slow.
    """

    def __init__(self, claim: Claim, keeper: Keeper, timing: Timing, adopt: bool) -> None:
        super().__init__(claim, keeper, keep_its_level=False)
        default_ns = boards.EASYSCALE_PULSES_NS.get(self.line.label, DEFAULT_PULSE_NS)
        self._pace = Pace(timing.pulse_ns or max(default_ns, timing.least_pulse_ns))
        self._least_long_ns = timing.least_long_ns
        self._resync_ns = timing.resync_ns
        with self.setting_up():
            self.inherited = self.inherited and adopt
            if not self.inherited:
                self._refuse_if_slow()  # which also leaves the line low
        self._realtime = IS_REALTIME.result()
        if not self._realtime:
            warn_of_no_priority("more EasyScale frames will need resending")

    @property
    def realtime(self) -> bool:
        return self._realtime

    def _refuse_if_slow(self) -> None:
        # This is not timed on the real-time thread, where a slow GPIO expander would delay the
        # frames of the other pins.
        times_ns = sorted(_edges.time_write(self.fd) for _ in range(15))
        if times_ns[3] > SLOWEST_WRITE_NS:  # the slower ones may have been interrupted
            raise HardwareError(
                f"{self.address.name} takes over {SLOWEST_WRITE_NS // 1000} µs a write, too slow "
                "for EasyScale, as on an I2C expander; use one of the processor's own GPIOs, "
                "a UART or PWM."
            )

    async def send(self, frame: Frame, wake: bool) -> Sent:
        pace, ack = self._pace, self.address.open_drain
        # A waking frame gets the most margin, because the panel blinks if that frame is late.
        margin_ns = MOST_MARGIN_NS if wake else pace.margin_ns
        times_ns = (pace.pulse_ns, self._least_long_ns, margin_ns, MOST_MARGIN_NS, self._resync_ns)
        outcomes, left_low, stall_ns, spare_ns = await self.call(
            _edges.send, self.fd, frame, wake, ack, times_ns, thread=THREAD
        )
        pace.learn(stall_ns)
        return Sent([Outcome(each) for each in outcomes], left_low, stall_ns, spare_ns)

    async def hold_low(self) -> None:
        await self.call(set_line, self.fd, False)
