"""Makes one call fail, and simulated boards whose every call can be that one."""

import errno
import functools
import inspect
import os
import random
from enum import Enum

from backlightd.common.alarm import Event, now
from backlightd.common.errors import HardwareError, NotFound
from backlightd.hardware.pins import Claim, InputPin, Kind, OutputPin, Pin
from backlightd.linux.pin import explain
from backlightd.sim.board import SimBoard

# What drivers answer: an I2C bus, a device that is going, a line with no interrupt, and so on.
ERRNOS = (
    errno.EIO, errno.EREMOTEIO, errno.ETIMEDOUT, errno.EAGAIN, errno.ENODEV, errno.ENXIO,
    errno.EBUSY, errno.EINVAL,
)  # fmt: skip


class How(Enum):
    ONCE = "once"
    FOR_GOOD = "for good"  # this call to this device; the device's other calls still work
    EVERY_OTHER = "every other time"
    UNPLUGGED = "with every later call to the device"


class Failure:
    """Counts the calls, and fails them from the one with the index `first`."""

    def __init__(self, first=None, how=How.ONCE):
        self.first, self.how, self.random = first, how, random.Random(f"{first} {how}")
        # EAGAIN is the error that Python treats differently, so every call gets it.
        self.errno = errno.EAGAIN if how is How.ONCE else self.random.choice(ERRNOS)
        self.calls, self.step = [], None  # a call is a device, an operation and the life's step
        self.device = self.operation = self.began_at = None
        self.count, self.latest_at, self._tries, self._repaired = 0, None, 0, False

    def __str__(self):
        what = f"{self.operation} of {self.device}, {errno.errorcode[self.errno]}"
        return f"call {self.first} ({what}) fails {self.how.value}"

    @property
    def lasts(self):
        return self.count > 0 and self.how is not How.ONCE and not self._repaired

    def repair(self):
        self._repaired = self.count > 0

    def strikes(self, device, operation):
        """Count a call, and say whether it fails."""
        self.calls.append((device, operation, self.step))
        assert len(self.calls) < 50_000, "a retry runs in a tight loop"
        is_like_the_first = operation == self.operation or self.how is How.UNPLUGGED
        if len(self.calls) - 1 == self.first:
            self.device, self.operation, self.began_at = device, operation, now()
        elif not (self.lasts and device == self.device and is_like_the_first):
            return False
        self._tries += 1
        if self.how is How.EVERY_OTHER and self._tries % 2 == 0:
            return False
        self.count, self.latest_at = self.count + 1, now()
        return True

    def error(self):
        return OSError(self.errno, os.strerror(self.errno))


@functools.cache
def _calls_of(kind):
    """Its coroutines, but for those that the real pins never let fail."""
    names = [name for name, _ in inspect.getmembers(kind, inspect.iscoroutinefunction)]
    return [name for name in names if name[0] != "_" and name not in ("close", "hand_over")]


class SimulatedRig:
    """A simulated board for each backlight. `on_call` comes before and after each call to one."""

    def __init__(self, failure):
        self.failure, self.boards, self.on_call = failure, {}, lambda: None
        self.hotplug = Event()
        self.guarded = {}  # each fault line whose guard is watching, and the supply that it cuts
        self._supplies = {}

    def board_for(self, settings):
        if settings.name not in self.boards:
            board = self.boards[settings.name] = SimBoard(settings, 4, self._supplies)
            board.hotplug = board.power_changes = self.hotplug.listening
            for name in _calls_of(SimBoard):
                setattr(board, name, functools.partial(self._call_board, getattr(board, name)))
            self.prepare(board)
        return self.boards[settings.name]

    def prepare(self, board):
        """Set the sensors of a new board."""

    def currents(self, name):
        return self.boards[name].model.currents() if name in self.boards else [0.0]

    def is_fed(self, name):
        return name in self.boards and self.boards[name].model.powered

    async def _call_board(self, method, *args, **named):
        self.on_call()
        claim = args[0] if args and isinstance(args[0], Claim) else None
        device, failure = claim.address.name if claim else method.__name__, self.failure
        if failure.strikes(device, "open" if claim else "read"):
            if failure.how is How.UNPLUGGED:
                raise NotFound(f"There is no {device}.")
            raise HardwareError(f"{device} failed: {failure.error().strerror}.")
        result = await method(*args, **named)
        if isinstance(result, Pin):
            self._make_fallible(result, claim)
        self.on_call()
        return result

    def _make_fallible(self, pin, claim):
        for name in _calls_of(type(pin)):
            setattr(pin, name, functools.partial(self.call_pin, pin, claim, getattr(pin, name)))
        close, hand_over = pin.close, pin.hand_over

        async def closing():
            name = claim.address.name  # a guard ends with either of its pins
            self.guarded = {k: v for k, v in self.guarded.items() if name not in (k, v)}
            pin.hand_over = hand_over  # a simulated pin's `close` may call it
            await close()

        pin.name, pin.close = claim.address.name, closing
        pin.hand_over = lambda: closing() if pin.broken else hand_over()

    async def call_pin(self, pin, claim, method, *args, **named):
        self.on_call()
        address, failure = claim.address, self.failure
        if failure.strikes(address.name, method.__name__):
            error = HardwareError(explain(address, failure.error()))
            if failure.how is How.UNPLUGGED:
                if address.kind in (Kind.GPIO, Kind.UART) and not pin.broken:
                    claim.on_lost(error)
            elif method.__name__ in ("set", "write") and failure.random.random() < 0.3:
                await method(*args, **named)  # as when only the bus's acknowledge is lost
            # As on the real board, a plain GPIO line stays open unless its device has gone.
            has_gone = failure.how is How.UNPLUGGED or failure.errno == errno.ENODEV
            pin.broken |= has_gone or not isinstance(pin, InputPin | OutputPin)
            self.on_call()
            raise error
        result = await method(*args, **named)
        if method.__name__ == "guard" and (supply := args[0]):
            self.guarded[address.name] = supply.name
        self.on_call()
        return result
