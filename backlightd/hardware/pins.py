"""The interface between a board and the chips and rules that use it.

There are two implementations: `linux` for real hardware, and `sim` for the simulator. Chips and
rules use only this interface, so the same code runs on both. Start at `Board`, which opens the
pins.

  pin        The board's end of a wire: a GPIO line, a PWM channel or a UART's TX. A kernel
             backlight counts as a pin too.
  terminal   The chip's end of that wire (chips/terminals.py).
  address    The name of a pin or a device in the configuration.
  active     The logical state of a pin. It is high, or low if the address has `active_low`.
  hand-over  Passing open pins and notes from one daemon process to the next, or across a reload,
             so that the light does not change.
  guard      The process that cuts the LED supply when a fault line shows a shorted FET
             (linux/gpio/guard.c).

Call every method from the event loop. A call to a real pin may sleep in a kernel driver, so the
real board runs it on a thread, and the method is a coroutine.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from enum import Enum, IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..common.errors import HardwareError

if TYPE_CHECKING:  # most backlights use no input device, and each import slows the start
    from .inputs import HeldKeys, Inputs, InputUser, KeyUser, Lids, LidUser


class Kind(Enum):
    """The kind of pin or device that an address names. The value is its name in messages."""

    GPIO = "GPIO"
    PWM = "PWM channel"
    UART = "UART"
    BACKLIGHT = "kernel backlight"
    THERMOMETER = "temperature sensor"
    LIGHT_METER = "light sensor"
    DISPLAY = "display connector"
    INPUT = "input device"
    LID = "lid switch"
    BATTERY = "battery"


class Address(NamedTuple):
    """A pin or a device, as the configuration names it."""

    kind: Kind
    name: str
    active_low: bool = False  # for a kernel backlight: a higher value is darker
    bias: str | None = None  # "pull-up", "pull-down" or "none"; None leaves the bias as it is
    open_drain: bool = False  # an EasyScale pin with this also reads the chip's acknowledge

    @property
    def fingerprint(self) -> str:
        """The name and the settings as text, for recognising the pin after a hand-over.

        Unlike the repr, this text must be the same in every release.
        """
        return f"{self.name} {self.active_low} {self.bias} {self.open_drain}"


class Claim(NamedTuple):
    """A request to open a pin: which pin, who will hold it, and how to report its loss."""

    address: Address
    holder: str  # the name that others see when they find the pin busy
    # Called if the pin disappears between calls. Not every kind of pin can detect that, and the
    # others raise at their next call.
    on_lost: Callable[[HardwareError], None]


def holder_name(backlight: str, terminal: str) -> str:
    """Return the `holder` of the pin that is wired to a terminal of a backlight's chip."""
    return f"backlightd {backlight} {terminal}"


class Pin(ABC):
    """An open pin. Finish with it by calling either `close` or `hand_over`, once.

    A method raises HardwareError if the pin fails, and the pin is `broken` from then on. To
    recover, close it and open it again.
    """

    broken = False
    # Warnings for the user: why the pin may not work although it opened. For example, a PWM
    # channel may not be routed to its GPIO.
    doubts: Sequence[str] = ()
    # True if the pin was found just as the previous daemon left it: it was handed over, or it is a
    # PWM channel that was running with the right period.
    inherited = False

    @property
    def realtime(self) -> bool | None:
        """Whether the pin's EasyScale writer or its guard got real-time priority.

        None if the pin has neither.
        """
        return None

    @abstractmethod
    async def close(self) -> None:
        """Release the pin. This also works on a broken pin.

        Closing does not turn an output off, so do that first. What the wire does afterwards depends
        on the board: a Raspberry Pi's GPIO keeps its level, and a UART's TX goes high.
        """

    async def hand_over(self) -> None:
        """Stop using the pin, but leave it as it is for whoever opens it next.

        Call this instead of `close`. A pin is simply closed if it is broken, or if it need not stay
        open to keep its state, like a PWM channel.
        """
        await self.close()


class OutputPin(Pin):
    """A GPIO output, such as a chip's enable or the switch of its supply."""

    @property
    @abstractmethod
    def active(self) -> bool:
        """Whether the output is on, by the last write or the last reported cut. It does no I/O."""

    @abstractmethod
    async def set(self, active: bool) -> None:
        """Turn the output on or off.

        Turning it on never undoes a guard's cut that `on_cut` has not yet reported (see
        `InputPin.guard`). The output then stays off, and no error is raised.
        """

    async def read_back(self) -> bool:
        """Read from the hardware whether the output is on, instead of using the last write."""
        return self.active

    @abstractmethod
    def allow_early_cut(self, allowed: bool) -> None:
        """Say whether a guard may cut this output before it has confirmed a short.

        This is allowed on a newly opened pin. Forbid it where a needless cut would do harm, as for
        a chip that cannot be restarted.
        """


class PwmPin(Pin):
    """A running PWM channel. Its period was set when it was opened, and does not change."""

    # The active time in each period, as last set. At first it is 0, or the duty that was found if
    # the channel was already running.
    duty_ns: int

    @abstractmethod
    async def set(self, duty_ns: int) -> None:
        """Set the active time in each period, from 0 to the period. The pin applies `active_low`.

        The new duty may not reach the wire until the current period ends. If the controller cannot
        make so short a high or low time, that time is lengthened to the shortest that it can make.
        """


class Reading(NamedTuple):
    """The result of sampling an input many times. Each field is a share, from 0 to 1."""

    active: float  # the share of the samples that found the pin active
    flips: float  # the share of the samples that differed from the sample before


class InputPin(Pin):
    """A GPIO input, such as a chip's fault line or a wake pin.

    Make one call at a time, as the real pin has a single thread. `wait` and `stuck` can be
    cancelled.
    """

    @abstractmethod
    async def wait(self, active: bool) -> None:
        """Wait until the pin is in the given state. Return at once if it is in it already.

        Even a short pulse ends the wait, so the pin may have changed back by the time this returns.
        But a line that has no interrupt is polled, and there a pulse of under 20 ms may be missed.
        While the pin has a guard, only `active=True` is supported.
        """

    @abstractmethod
    async def sample(self) -> Reading:
        """Read the pin many times over a few milliseconds, and return the shares.

        The samples are taken at random moments, so that a periodic signal cannot alias.
        """

    @abstractmethod
    async def sample_pulled(self, up: bool) -> Reading:
        """Sample the pin while the board's own resistor pulls it up, or down if `up` is False.

        The bias of the address is restored afterwards. If that bias is None, the pull stays.

        This stops the pin's guard, which would mistake a pull-down for a short. No `wait` may be in
        progress on the pin.
        """

    @abstractmethod
    async def stuck(self, within_s: float) -> bool:
        """Return True as soon as the pin is steadily active, or False after `within_s` seconds.

        Steadily means for about 5 ms without a break, so a glitch or a fast wave does not count.
        The pin is checked at least once, even if `within_s` is 0. It is polled, so a line that
        toggles causes no interrupts.
        """

    @abstractmethod
    async def guard(self, supply: OutputPin | None, on_cut: Callable[[bool], None]) -> None:
        """Start a guard, which turns `supply` off whenever this pin is steadily active.

        Return once the guard has checked the pin for the first time. Raise HardwareError if the
        guard cannot start. Closing either pin ends the guard, and handing them over does not.

        `on_cut(confirmed)` is called after each cut:

          True   The pin stayed active or was so again and again, which confirms a short. The guard
                 stops watching until this method is called again.
          False  It was a glitch, and the guard goes on watching. The real board also reports False
                 if the guard's process has ended; call this method again to start another.

        The guard never turns the supply back on by itself. While it is watching, another call
        changes nothing.
        """


class Outcome(IntEnum):
    """The result of one try at sending an EasyScale frame. Keep in step with `_edges.c`.

    A frame is *late* if a stall of the processor took one of its phases beyond the chip's limits.
    """

    SENT = 0  # in time; no acknowledge was asked for
    ACKNOWLEDGED = 1  # in time, and the chip acknowledged it
    ABANDONED = 2  # late, and finished in such a way that it cannot have set a wrong level
    SPOILED = 3  # late, at a point where the chip may have read a higher level from it
    NO_ACK = 4  # in time, but the chip did not acknowledge it
    NO_PULL_UP = 5  # the line stayed low after it was released for the acknowledge


class Frame(NamedTuple):
    """An EasyScale frame, and how to finish it safely if it is late.

    A frame is never cut short, as it is not known what resets a chip after half a frame.
    """

    symbols: str  # "0" and "1" are bits in the order sent, and "E" is an end of stream
    # As long as `symbols`. After a late symbol, the rest of the frame is taken from here. It holds
    # a wrong device address, if the chip's address comes late enough in the frame.
    harmless: str
    # A stall can turn a 0 into a 1. This is the index of the first symbol at which that would
    # change the level, or the frame's length if there is no such symbol.
    exposed: int


class Timing(NamedTuple):
    """The timing of EasyScale bits on a GPIO. A UART's timing is fixed, and it ignores this.

    Each bit is a low and then a high. One of the two phases is short, and the other is long.
    """

    pulse_ns: int | None  # a bit's short phase, or None for the board's default
    resync_ns: int  # how long the line stays high after a late frame, before the next try
    # For a chip that needs slower bits than the board's default:
    least_pulse_ns: int = 0  # the minimum short phase; it applies only if `pulse_ns` is None
    least_long_ns: int = 0  # the minimum long phase


class Sent(NamedTuple):
    """The result of `EasyScalePin.send`."""

    outcomes: list[Outcome]  # one for each try, in order; there is at least one
    left_low: bool  # the line was left low, so the chip shuts down and has to be woken again
    # Only the writer of a real GPIO times the edges itself, so only it can measure these two.
    stall_ns: int | None = None  # the longest time for which the writer lost the processor
    spare_ns: int | None = None  # how much later the tightest 0 of the last try could have ended


class EasyScalePin(Pin):
    """A GPIO or a UART's TX that sends EasyScale, TI's one-wire dimming protocol.

    The line is high between frames. Holding it low shuts the chip down.
    """

    @abstractmethod
    async def send(self, frame: Frame, wake: bool) -> Sent:
        """Send a frame, and return the result once the frame has ended.

        Pass `wake` if the chip is shut down. The frame then follows the detection sequence, which
        wakes the chip in EasyScale mode. If such a frame is late, the line is left low, as a chip
        that woke without its level may be ramping to full scale.

        Any other late frame may be resent a few times within this call. A late frame or a missing
        acknowledge raises nothing: check the last outcome, and try again if necessary.
        """

    @abstractmethod
    async def hold_low(self) -> None:
        """Drive the line low until the next `send`. Do not wait for the chip to shut down."""


class Shown(NamedTuple):
    """The state of a kernel backlight, as its files in sysfs give it."""

    value: int  # the file `brightness`, from 0 to its maximum; `active_low` is not applied
    on: bool  # whether `bl_power` is on


class KernelBacklight(Pin):
    """A device in /sys/class/backlight or /sys/class/leds."""

    has_power: bool = True  # an LED has no bl_power, and always reads as on
    most: int  # the highest value, from `max_brightness`
    perceptual: bool  # its values are linear in perceived brightness, not in current
    dimmest: int = 1  # below this value its display is known to be black
    slow: bool = False  # its last two writes of the value were slow, as over a monitor's DDC
    # Each `read` sets these: whether another program has written `brightness` or `bl_power` since
    # the read before. A display's driver changes the power too, and that does not count.
    value_was_written = power_was_written = False

    @abstractmethod
    async def read(self) -> Shown:
        """Return the device's present state, and update the two `..._was_written` flags."""

    @abstractmethod
    async def write(self, old: Shown | None, new: Shown) -> None:
        """Change the device from `old` to `new`, writing only the files that differ.

        Pass None as `old` to write every file. The order of the writes shows no state in between:
        the value is set before the power goes on, and after it goes off.
        """


class Charge(NamedTuple):
    """Whether the board runs on its battery, and how full the battery is."""

    on_battery: bool
    percent: float  # of the full charge; the mean, if there are several batteries


class Notes(Protocol):
    """State that a backlight passes to the next daemon process that has the same wiring.

    The notes are kept in memory, not on disk. They survive a reload, a restart and even a kill of
    the daemon, but not a stop of the service or a reboot.
    """

    # True if the state in which the pins are found cannot be trusted, because the wiring has
    # changed since the previous daemon, or because the system was suspended in between.
    pins_in_doubt: bool

    @property
    def found(self) -> Mapping[str, Any]:
        """The notes that were there at the start, or none. `write` does not change this."""

    def write(self, key: str, value: object) -> None:
        """Store a value under a key at once. The value must be something that JSON can encode.

        Keep all of a backlight's notes within 4096 bytes, as only then is a write atomic.
        """


class Board(Protocol):
    """The pins, sensors and input devices of a board, as one backlight uses them.

    Each backlight has its own Board object. A method that opens a pin raises HardwareError if the
    pin is missing, busy or not accessible. The caller owns the pin that it gets, and must close it
    or hand it over.

    A sensor is read by its name, and need not be opened. Reading it raises HardwareError if it is
    missing or fails, or if the name fits several. The caller may simply try again later.
    """

    @property
    def notes(self) -> Notes:
        """The hand-over notes of this backlight."""

    async def output(self, claim: Claim, adopt: bool) -> OutputPin:
        """Open a GPIO output. It starts inactive, or with `adopt` in the state that it has."""

    async def input(self, claim: Claim) -> InputPin:
        """Open a GPIO input, with the polarity and the bias of its address."""

    async def pwm(self, claim: Claim, period_ns: int) -> PwmPin:
        """Open a PWM channel, and run it with the given period.

        A channel that already runs with that period keeps its duty. Any other starts with a duty of
        0. Raise HardwareError also if the controller refuses the period.
        """

    async def easyscale(self, claim: Claim, timing: Timing, adopt: bool) -> EasyScalePin:
        """Open a GPIO or a UART for EasyScale.

        With `adopt`, a pin that was handed over is left as it is, so that a lit chip stays lit. The
        pin's `inherited` is then True. In every other case the line starts low.

        Raise HardwareError also if the GPIO is too slow for EasyScale, as on an I2C expander.
        """

    async def backlight(self, claim: Claim, on_written: Callable[[], None]) -> KernelBacklight:
        """Open a kernel backlight or an LED, and leave its state as it is.

        `on_written` is called after another program has written to the device. It may also be
        called after our own writes, or when nothing has changed, so call `read` to see what
        happened.
        """

    async def celsius(self, sensor: str) -> float:
        """Read a temperature sensor, in °C."""

    async def lux(self, sensor: str) -> float:
        """Read a light sensor, in lux. Return infinity if the sensor is saturated."""

    async def display_is_on(self, connector: str) -> bool:
        """Return False if the display on a connector, such as "DSI-1", is blanked or disabled.

        This is cheap enough to poll.
        """

    async def charge(self, device: str) -> Charge:
        """Read the batteries that match a name or a pattern. Raise NotFound if none does."""

    def power_changes(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        """Return a context in which `callback` is called when a battery or a charger changes.

        That includes one that appears or disappears. Call `charge` for the new state. Where the
        kernel's events are not available, as in some containers, the callback is never called.
        """

    def lids(self, user: "LidUser") -> AbstractAsyncContextManager["Lids"]:
        """Return a context in which the lid switches are open, and report to `user`.

        As with `inputs` and `keys`, the devices are opened in the background after the context is
        entered, and so is any device that is plugged in later. A device that cannot be opened
        raises nothing, and is reported through `user.on_problem`.
        """

    def inputs(self, user: "InputUser") -> AbstractAsyncContextManager["Inputs"]:
        """Return a context in which input devices report user activity to `user`.

        They are grabbed whenever `user.swallows` asks for that. See also `lids`.
        """

    def keys(self, user: "KeyUser") -> AbstractAsyncContextManager["HeldKeys"]:
        """Return a context in which the keys and the dial of `user` report to it.

        See also `lids`.
        """

    def hotplug(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        """Return a context in which `callback` is called whenever any device appears.

        Use it only to retry sooner. The simulator never calls back, and nor does a real board on
        which the kernel's events are not available.
        """

    def close(self, hand_over: bool) -> None:
        """Finish with the board. Call this after all its pins are closed or handed over.

        With `hand_over` the notes are kept for whoever drives this wiring next. Without it they are
        discarded.
        """
