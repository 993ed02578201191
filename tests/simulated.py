"""Backlights on simulated chips, in an event loop whose clock jumps instead of waiting."""

import asyncio
import calendar
import math
import selectors
import time
import tomllib
from contextlib import contextmanager, nullcontext
from itertools import product
from types import SimpleNamespace

from harness import INTERFACE, REPO, toml

from backlightd import config
from backlightd.bus.interface import BACKLIGHT_PROPERTIES, METHODS
from backlightd.common import alarm
from backlightd.common.alarm import now
from backlightd.daemon.running import Running
from backlightd.decision import request
from backlightd.light.driver import Ending
from backlightd.light.history import History
from backlightd.light.neighbours import Neighbours
from backlightd.linux.events import clock
from backlightd.memory.store import Store
from backlightd.sim.board import SimBoard
from backlightd.sim.models import MODELS
from backlightd.sim.wires import LOW, now_ns


class JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.benches = []
        self.before_waiting = lambda: None
        loop, self.clock, self.turns = self, 1000.0, 0

        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                assert timeout is not None, "every task is waiting for ever"
                if timeout:
                    loop.before_waiting()
                loop.clock += timeout and timeout + 1e-9
                loop.turns += 1
                return []

        super().__init__(Selector())

    def time(self):
        return self.clock

    def run_in_executor(self, executor, function, *args):
        future = self.create_future()
        try:
            future.set_result(function(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def run(test):
    crashes = []
    with asyncio.Runner(loop_factory=JumpingLoop) as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: crashes.append(context))
        runner.run(test)
    assert crashes == [], crashes


class Wall:
    """A wall clock that the test can move."""

    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self._on_set, self._offset = None, 0
        self.zone("UTC0")
        monkeypatch.setattr(alarm, "time", SimpleNamespace(time=self.now))
        monkeypatch.setattr(clock, "wall_timer", self._timer)
        monkeypatch.setattr(clock, "zone_changes", lambda callback: nullcontext())

    def now(self):
        return asyncio.get_running_loop().time() + self._offset

    def set(self, utc, day="2026-06-10"):
        unix_time = calendar.timegm(time.strptime(f"{day} {utc}:00"[:19], "%Y-%m-%d %H:%M:%S"))
        self.set_unix_time(unix_time)

    def set_unix_time(self, unix_time):
        self._offset = unix_time - asyncio.get_running_loop().time()
        if self._on_set:
            self._on_set()

    def zone(self, name):
        self._monkeypatch.setenv("TZ", name)
        time.tzset()

    @contextmanager
    def _timer(self, unix_time, callback):
        timer = asyncio.get_running_loop().call_later(unix_time - self.now() + 1e-6, callback)
        self._on_set = callback
        try:
            yield
        finally:
            timer.cancel()
            self._on_set = None


def parse(keys):
    return config.parse(tomllib.loads(toml(a=keys)), "test.toml").backlights[0]


def settings(keys):
    return parse(keys).light


def backlights_in(path):
    """The keys of each backlight in a file, by its name."""
    return tomllib.loads(path.read_text())["backlight"]


def example(name):
    """The keys of the only backlight in etc/examples/NAME.toml."""
    (keys,) = backlights_in(REPO / f"etc/examples/{name}.toml").values()
    return keys


def corners(settings):
    """Every mix of the lowest and highest values that its chip and LEDs can have."""
    spreads = MODELS[settings.light.chip].spreads
    extremes = [(min(values), max(values)) for values in spreads.values()]
    return [dict(zip(spreads, chosen, strict=True)) for chosen in product(*extremes)]


PROGRAM = request.Source("program", "a test")


class Remote:
    """A backlight with short names for its D-Bus methods. All else is the backlight's own."""

    def __init__(self, driver):
        self._driver = driver

    def __getattr__(self, name):
        return getattr(self._driver.light, name)

    def call(self, member, *args):
        method = METHODS[INTERFACE][member]
        return method.run(self._driver, *[PROGRAM] * method.changes, *args)

    def _fading(member):
        return lambda self, value, fade_ms=0: self.call(member, value, fade_ms)

    set_brightness = _fading("SetBrightness")
    preset, step = _fading("PresetBrightness"), _fading("StepBrightness")
    set_level, set_dim = _fading("SetLevel"), _fading("SetDim")
    set_power, set_zones = _fading("SetPower"), _fading("SetZones")

    def sleep(self):
        self.call("Sleep")

    def inhibit(self, caller, why):
        self.call("Inhibit", caller, why)

    def uninhibit(self, caller):
        self.call("Uninhibit", caller)

    def wake(self, began_at=math.inf):
        self.submit(request.Request(PROGRAM, request.Touch(began_at)))

    def follow(self, percent):
        """As a write to its mirror does."""
        write = request.Write(round(10 * percent), round(10 * self.brightness), 1000)
        self.submit(request.Request(request.DEVICE_WRITE, write))

    def set_suspended(self, suspended):
        self.submit(request.Request(request.DAEMON, request.Suspend(suspended)))


class Bench:
    """`await Bench(keys)` gives a lit backlight."""

    def __init__(self, keys, store=None, beside=None, corner=None):
        self.settings = parse(keys) if isinstance(keys, dict) else keys
        self.supplies, self.rails = (beside.supplies, beside.rails) if beside else ({}, {})
        self.board = SimBoard(self.settings, 100_000, self.supplies)
        self.model = self.board.model
        if corner:
            self.model.move_to(corner)
        self.store = store or Store(None, on_problem=print)
        self.events, self.history = [], History(None)
        asyncio.get_running_loop().benches.append(self)  # or its tasks could be collected

    def __await__(self):
        parts = self.board, self.store, self.rails, Neighbours(), self.history
        self.running = Running(self.settings, *parts, carried=None)
        self.light, self.driver = Remote(self.running.driver), self.running.driver
        self.light.protection.faulted.listen(lambda *event: self.events.append(event))
        yield from self.applied().__await__()
        return self

    async def restart(self, keys=None):
        """A new daemon, on the pins that this one hands over."""
        await self.running.stop(Ending.HANDED_OVER)
        await self.store.close()
        await asyncio.sleep(0.5)
        self.settings = parse(keys) if keys else self.settings
        self.store, self.rails = Store(None, on_problem=print), {}
        return await self

    async def applied(self):
        """The error that a caller would get, if any."""
        done = asyncio.get_running_loop().create_future()
        self.driver.when_applied(done.set_result)
        return await done

    async def level(self, level):
        self.light.set_level(level)
        return await self.applied()

    async def power(self, on):
        self.light.set_power(on)
        return await self.applied()

    async def clear(self):
        self.light.call("ClearFaults")
        return await self.applied()

    def __getitem__(self, name):
        """A D-Bus property."""
        return BACKLIGHT_PROPERTIES[name].get(self.light)

    def __setitem__(self, name, value):
        BACKLIGHT_PROPERTIES[name].set(self.light, PROGRAM, value)

    @property
    def saved(self):
        return self.store.entries.get("a", {})

    @property
    def current(self):
        return max(self.model.currents())

    def changes(self, label):
        """Seconds and duty."""
        return [(ns / 1e9, wave.duty) for ns, wave in self.board.wires[label].history]


async def glitch(bench, seconds):
    """Something other than the chip holds XFLT low, whatever is done to the chip."""
    wire, until = bench.board.wires["XFLT"], now() + seconds
    hold = lambda time: now() < until and wire.set(LOW)  # noqa: E731
    wire.listeners.append(hold)
    wire.set(LOW)
    await asyncio.sleep(seconds)
    wire.listeners.remove(hold)
    bench.model.changed("", now_ns())
