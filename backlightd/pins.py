"""What a board offers to chips and rules. `linux` and `sim` both implement it.

A *pin* is the board's, and an *address* names it. The chip's end is a *terminal*.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from enum import Enum, IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from .errors import HardwareError

if TYPE_CHECKING:  # most backlights use no input, and each import delays the light
    from .inputs import HeldKeys, Inputs, InputUser, KeyUser, Lids, LidUser


class Kind(Enum):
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
    active_low: bool = False
    bias: str | None = None
    open_drain: bool = False

    @property
    def fingerprint(self) -> str:
        """The same in every release, unlike its repr."""
        return f"{self.name} {self.active_low} {self.bias} {self.open_drain}"


class Claim(NamedTuple):
    """What a pin is told of its user."""

    address: Address
    holder: str  # what others see when they find the pin busy
    on_lost: Callable[[HardwareError], None]  # for a loss between calls


class Pin(ABC):
    """Raises HardwareError when it fails, and is `broken` from then on."""

    broken = False
    doubts: Sequence[str] = ()  # why it may not do its job, although it opened
    inherited = False  # it is still just as the daemon before this one left it

    @property
    def realtime(self) -> bool | None:
        """Whether its writer or its guard got real-time priority. None if it has neither."""
        return None

    @abstractmethod
    async def close(self) -> None: ...

    async def hand_over(self) -> None:
        """Instead of closing: leave it as it is, for whoever opens it next."""
        await self.close()


class OutputPin(Pin):
    @property
    @abstractmethod
    def active(self) -> bool: ...

    @abstractmethod
    async def set(self, active: bool) -> None:
        """It stays off if a guard has cut it, and the guard's owner has not heard so yet."""

    async def read_back(self) -> bool:
        """Ask the board whether the pin is active, instead of going by what was last set."""
        return self.active

    @abstractmethod
    def allow_suspicion(self, allowed: bool) -> None:
        """Whether a guard may cut it before a short is confirmed, as it may at first."""


class PwmPin(Pin):
    duty_ns: int  # above 0 from the start if the channel was found running

    @abstractmethod
    async def set(self, duty_ns: int) -> None: ...


class Reading(NamedTuple):
    active: float  # the share of samples that found the pin active
    flips: float  # the share that differed from the one before


class InputPin(Pin):
    @abstractmethod
    async def wait(self, active: bool) -> None:
        """Sleep until the pin is in that state, however briefly."""

    @abstractmethod
    async def sample(self) -> Reading:
        """Read the pin for a few milliseconds, at random moments."""

    @abstractmethod
    async def sample_pulled(self, up: bool) -> Reading:
        """Sample the pin while the board's own resistor pulls it up or down.

        This ends its guard, which would take a pull-down for a short. Nothing may be waiting on it.
        """

    @abstractmethod
    async def stuck(self, within_s: float) -> bool:
        """Without interrupts: True as soon as the pin is steadily active, else False."""

    @abstractmethod
    async def guard(self, outputs: Sequence[OutputPin], on_cut: Callable[[bool], None]) -> None:
        """From now until a short, cut those whenever the pin is steadily active.

        `on_cut` hears afterwards whether it stayed so, which confirms a short. Asking again for
        the same outputs changes nothing.
        """


class Outcome(IntEnum):
    """What became of a frame. Keep in step with `_edges.c`."""

    SENT = 0
    ACKNOWLEDGED = 1
    ABANDONED = 2  # late, and finished so that it carried no other level
    SPOILED = 3  # late where the chip may have taken a higher level from it
    NO_ACK = 4
    NO_PULL_UP = 5


class Frame(NamedTuple):
    symbols: str  # "0" and "1" are bits in the order sent, and "E" is an end of stream
    harmless: str  # as many symbols, to go on with once one of them is late
    exposed: int  # from this symbol on, a 0 that a stall turns into a 1 changes the level


class Timing(NamedTuple):
    pulse_ns: int | None  # a bit's short phase, or None for the board's default
    resync_ns: int  # how long to idle after a late frame
    least_pulse_ns: int = 0  # for a chip that wants slower bits than the board's default
    least_long_ns: int = 0  # the same for a bit's long phase


class Sent(NamedTuple):
    outcomes: list[Outcome]  # one for each try
    left_low: bool  # so the chip is shutting down
    # Only a writer that times the edges itself can measure these.
    stall_ns: int | None = None  # the longest time for which it lost the processor
    spare_ns: int | None = None  # how much later the tightest 0 of the last try could have ended


class EasyScalePin(Pin):
    """A GPIO or a UART's TX."""

    @abstractmethod
    async def send(self, frame: Frame, wake: bool) -> Sent:
        """After a detection sequence if `wake`. A late frame may be resent a few times."""

    @abstractmethod
    async def hold_low(self) -> None: ...


class Shown(NamedTuple):
    value: int
    on: bool


class KernelBacklight(Pin):
    """A device in /sys/class/backlight or /sys/class/leds."""

    has_power: bool = True  # an LED has no bl_power, and always reads as on
    most: int
    perceptual: bool  # its values go by how bright it looks, not by the current
    dimmest: int = 1  # below this value its display is known to be black
    slow: bool = False  # by its last writes
    # Whether another program had written to each file, by the last read. A display's driver
    # changes the power too, and that does not count.
    value_was_written = power_was_written = False

    @abstractmethod
    async def read(self) -> Shown: ...

    @abstractmethod
    async def write(self, old: Shown | None, new: Shown) -> None:
        """Writes only what differs, or with no `old` everything."""


class Charge(NamedTuple):
    """How the board is powered."""

    on_battery: bool
    percent: float  # of the battery's full charge


class Notes(Protocol):
    """What a backlight leaves for its successor on the same wiring, even if it is killed."""

    pins_in_doubt: bool  # the wiring has changed since the last daemon, or the system has slept

    @property
    def found(self) -> Mapping[str, Any]: ...

    def write(self, key: str, value: object) -> None: ...


class Board(Protocol):
    """One backlight's view of the board."""

    @property
    def notes(self) -> Notes: ...

    async def output(self, claim: Claim, adopt: bool) -> OutputPin:
        """It starts inactive, or with `adopt` as it was found."""

    async def input(self, claim: Claim) -> InputPin: ...

    async def pwm(self, claim: Claim, period_ns: int) -> PwmPin: ...

    async def easyscale(self, claim: Claim, timing: Timing, adopt: bool) -> EasyScalePin:
        """It starts low, unless it is to be adopted and is inherited."""

    async def backlight(self, claim: Claim, on_written: Callable[[], None]) -> KernelBacklight:
        """`on_written` is called after any program's write, ours included."""

    async def celsius(self, sensor: str) -> float: ...

    async def lux(self, sensor: str) -> float:
        """Infinity if the sensor is saturated."""

    async def display_is_on(self, connector: str) -> bool: ...

    async def charge(self) -> Charge: ...

    def power_changes(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        """While entered, call back whenever a battery or a charger has news."""

    def lids(self, user: "LidUser") -> AbstractAsyncContextManager["Lids"]: ...

    def inputs(self, user: "InputUser") -> AbstractAsyncContextManager["Inputs"]: ...

    def keys(self, user: "KeyUser") -> AbstractAsyncContextManager["HeldKeys"]: ...

    def hotplug(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        """While entered, call back whenever a device appears."""

    def close(self, hand_over: bool) -> None:
        """Call once its pins are closed or handed over."""
