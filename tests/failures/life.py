"""A short life of the daemon while something fails, and the judge of it.

The daemon is driven through its configuration and its D-Bus members, and is judged by its wires.
"""

import asyncio
import functools
import logging
import math
import os
import tomllib
from asyncio import sleep
from types import SimpleNamespace

import simulated
from failing import Failure, How
from harness import INTERFACE, PROPERTIES, toml

from backlightd import config
from backlightd.bus.service import Service
from backlightd.common.alarm import now
from backlightd.daemon.backlights import Backlights

FLASH = 0.1  # WCAG 2.3.1: a flash is a pair of opposing changes of a tenth of the full light
STEP_S = 1.1  # between the steps of a life, so that its own changes make no flashes
# How soon the light must return. The manual promises a try every 5 s. A rule also has its interval
# and its fade, and a battery is read at least once a minute.
RETURNS_S = {"thermal": 9, "ambient": 20, "battery": 61, "chip": 6}
ENDURED_S = 14
# Retries 1, 2, 4 and 5 s apart give six in that time, beside the flash of the failure itself.
ENDURED_FLASHES = 7
THERMAL_FLOOR = 0.21  # 20%, on a linear curve that starts at the chip's 1%
RULES = {
    "thermal": {"sensor": "cpu", "warm": 60, "hot": 80},
    "ambient": {"sensor": "als", "points": [[0, 10], [100, 45]]},
    "idle": {"off_after": "1 h", "wake": ["GPIO27"]},
    "schedule": {'"7:00"': 100, '"22:00"': 99},
    "display": "DSI-1",
    "lid": True,
    "battery": {"limit": 70},
    "keys": {"step": 5},
    "mirror": "panel",
}


class Broken(AssertionError):
    """The judge's verdict."""


class Eye:
    """Records when a light turns from getting brighter to getting darker, or back."""

    def __init__(self):
        self.turns, self._extreme, self._rising = [], 0.0, False

    def see(self, light):
        change = light - self._extreme if self._rising else self._extreme - light
        if change <= -FLASH:
            self._rising = not self._rising
            self.turns.append(now())
        if not -FLASH < change <= 0:
            self._extreme = light

    def flashes_since(self, time):
        return sum(each >= time for each in self.turns) / 2

    @property
    def blinked_fast(self):
        """Whether it made more than three flashes in any second."""
        return any(b - a < 1 for a, b in zip(self.turns, self.turns[6:], strict=False))


class Bus:
    """Stands in for the connection."""

    def reply(self, call, signature="", *body, error=""):
        call.answered.set_result((error, body))

    async def ask_bus(self, member, signature, *body):
        return [os.getpid()]

    def pause_calls(self):
        """A life makes one call at a time."""

    resume_calls = pause_calls


class Warnings(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.texts, self.latest_at = [], -math.inf

    def emit(self, record):
        self.texts.append(record.getMessage())
        self.latest_at = now()


@functools.cache
def _parse(text):
    return config.parse(tomllib.loads(text), "test.toml")._replace(warnings=())


def _each(value):
    return [value] if isinstance(value, str) else list(value)


class Life:
    """The backlights with these `keys`, by name, on a `rig` of which something fails."""

    def __init__(self, keys, rig):
        self.keys, self.rig, self.failure = keys, rig, rig.failure
        self.eyes = {name: Eye() for name in keys}
        self.shown = []  # each backlight's currents after each step
        self.warnings = Warnings()
        self._bus, self._reloads, self._unguarded, self._endured = Bus(), 0, None, False
        self.notices = set()  # all that were there after any step
        self._healthy = None  # the same life with nothing failing
        self._brightness = 90
        self._returns_s = max(RETURNS_S.get(key, 0) for each in keys.values() for key in each)
        rig.on_call = self._look
        asyncio.get_running_loop().before_waiting = self._watch

    # The daemon

    @property
    def _config(self):
        more = {"curve": "linear", "default_brightness": 90, "retries": [f"{self._reloads + 1} s"]}
        return _parse(toml(**{name: more | keys for name, keys in self.keys.items()}))

    async def start(self):
        self.backlights, self._service = Backlights(self.rig.board_for, None, None), Service([])
        self.backlights.added.listen(self._service.add)
        self.backlights.removed.listen(self._service.remove)
        self.backlights.replacing.listen(self._service.replacing)
        await self.backlights.apply(self._config)

    async def reload(self):
        self._reloads += 1
        await self.backlights.apply(self._config)

    async def hand_over(self):
        await self.backlights.stop(self._config, going_down=False)

    async def restart(self):
        await self.hand_over()
        await sleep(0.5)
        await self.start()

    async def stop(self):
        await self.backlights.stop(config.Config(), going_down=False)
        self.rig.guarded.clear()  # they end with the service

    async def call(self, name, member, signature="", *args):
        """Return the name of the error, or else an empty one, and the body of the reply."""
        call = SimpleNamespace(
            path=f"/io/backlightd1/{name}", interface=PROPERTIES if member == "Get" else INTERFACE,
            member=member, signature=signature, sender=":1.1", too_large=False,
            body=lambda: list(args), answered=asyncio.get_running_loop().create_future(),
        )  # fmt: skip
        self._service.handle(self._bus, call)
        try:
            error, body = await asyncio.wait_for(call.answered, 10)
        except TimeoutError:
            raise Broken(f"{member} was never answered") from None
        if error and not error.endswith((".Unavailable", ".Fault", ".NoAck", ".Timing")):
            raise Broken(f"{member} gave {error}: {body}")
        return error, body

    async def get(self, name, member):
        _, (variant,) = await self.call(name, "Get", "ss", INTERFACE, member)
        return variant.value

    async def set_brightness(self, percent, fade_ms=0):
        self._brightness = percent
        for name in self.keys:
            await self.call(name, "SetBrightness", "du", float(percent), fade_ms)

    async def set_power(self, on):
        for name in self.keys:
            await self.call(name, "SetPower", "bu", on, 0)

    # The judge

    def _look(self):
        for name, eye in self.eyes.items():
            eye.see(max(self.rig.currents(name)))

    def _watch(self):
        """Judge a state that lasts for any time at all."""
        self._look()
        for name, keys in self.keys.items():
            needs_guards = keys["chip"] == "tlc5960" and "supply" in keys and "fault" in keys
            if needs_guards and self.rig.is_fed(name) and not self._cannot_switch(keys["supply"]):
                for line in set(_each(keys["fault"])) - self.rig.guarded.keys():
                    self._unguarded = line

    def _cannot_switch(self, pin):
        return self.failure.lasts and self.failure.device == pin

    def _can_be_darkened(self, name, is_running):
        """Whether a pin still works that turns this chip off, and no other."""
        keys, others = self.keys[name], [each for n, each in self.keys.items() if n != name]
        gates = [keys[key] for key in ("pwm", "enable", "device") if key in keys]
        idles_high = keys.get("ack") or keys.get("easyscale", "").startswith("/dev/")
        if "easyscale" in keys and (is_running or not idles_high):
            gates.append(keys["easyscale"])
        if "supply" in keys and not others:
            gates.append(keys["supply"])
        return any(not any(map(self._cannot_switch, _each(gate))) for gate in gates)

    async def _goes_dark(self, name):
        """A write that has begun is finished first, and one that raises VADJ takes a second."""
        ends = now() + 1.5
        while any(self.rig.currents(name)) and now() < ends:
            await sleep(0.05)
        return not any(self.rig.currents(name))

    async def _is_latched(self, name):
        """Whether the daemon rightly says that only a power cycle can bring a string back.

        A TLC5960 latches led-open if its supply has to be cut under a zone that is still running.
        """
        keys = self.keys[name]
        if keys["chip"] != "tlc5960" or "enable" in keys or not self.rig.boards[name].model.latch:
            return False
        return any("power cycle" in each for each in await self.get(name, "Notices"))

    async def _problems(self, name):
        is_down = await self.get(name, "State") in ("unavailable", "fault")
        notices = set(await self.get(name, "Notices"))
        return is_down, notices - self._healthy.notices

    async def _judge_the_light(self, step, is_running=True):
        self._watch()
        if self._unguarded:
            raise Broken(f"law 8: by {step}, the supply was on with no guard on {self._unguarded}")
        if any(eye.blinked_fast for eye in self.eyes.values()):
            raise Broken(f"law 9: more than three flashes in a second, by {step}")
        for name, wanted in self._healthy.shown[len(self.shown)].items() if self._healthy else ():
            shown = self.rig.currents(name)
            if shown == wanted or (any(shown) and any(wanted) and await self._is_latched(name)):
                continue
            is_down, notices = await self._problems(name) if is_running else (True, ["stopped"])
            what = f"after {step}, {name} shows {shown} instead of {wanted}"
            if not self.failure.lasts and now() - self.failure.latest_at > self._returns_s:
                raise Broken(f"law 6: {what}, although the failure has ended")
            must_be_dark = is_down or not any(wanted)
            can_be = self._can_be_darkened(name, is_running)
            if must_be_dark and can_be and not await self._goes_dark(name):
                raise Broken(f"law 6: {what}, although it could be turned off")
            # A sensor that works again has no notice, while its rule may still be catching up.
            if not (is_down or notices or now() - self.warnings.latest_at < 5):
                raise Broken(f"law 7: {what}, and no problem is reported")

    async def _judge_the_thermal_limit(self):
        """A thermometer that cannot be read counts as hot, and the limit arrives within 2 s."""
        for name, keys in self.keys.items():
            if "thermal" in keys and self.failure.how is not How.EVERY_OTHER:
                await sleep(self.failure.began_at + 2 - now())
                if max(self.rig.currents(name)) > THERMAL_FLOOR:
                    raise Broken(f"law 6: {name} is not limited 2 s after its thermometer failed")

    async def endure(self):
        """Let the failure last, among requests and hotplug events that could hurry the retries."""
        began = now()
        for dim in (self._brightness - 4.0, 100.0) * 4:
            await sleep(0.1)
            self.rig.hotplug.emit()
            for name in self.keys:
                await self.call(name, "SetDim", "du", dim, 0)
        await sleep(began + ENDURED_S - now())
        if (flashes := max(e.flashes_since(began) for e in self.eyes.values())) > ENDURED_FLASHES:
            raise Broken(f"law 9: {flashes:g} flashes in {ENDURED_S} s, so nothing backs off")

    async def _step(self, name, work):
        self.failure.step = name
        await work
        await sleep(STEP_S)
        await self._judge_the_light(name)
        for each in self.keys if not self._healthy else ():
            self.notices |= set(await self.get(each, "Notices"))
        if self.failure.count and not self._endured:
            self._endured = True
            if self.failure.lasts:
                await self._judge_the_thermal_limit()
                await self.endure()
                await self._judge_the_light(name)
            if self.failure.how is not How.FOR_GOOD:
                await self._recover(name)
        if name != "the restart" or not self.failure.lasts:
            self._note_what_shows()

    def _note_what_shows(self):
        self.shown.append({name: self.rig.currents(name) for name in self.keys})

    async def _recover(self, step):
        """End the failure. The light must return with no request."""
        self.failure.repair()
        if self.failure.how is How.UNPLUGGED:
            self.rig.hotplug.emit()
        await sleep(self._returns_s + 0.1)
        await self._judge_the_light(step)
        for name in self.keys if self.failure.how is not How.ONCE else ():
            if any(problems := await self._problems(name)) and not await self._is_latched(name):
                raise Broken(f"law 7: {name} still reports {problems} after the failure")

    async def live(self, healthy=None):
        """Go through the life, and raise Broken if the judge objects."""
        self._healthy = healthy
        await self._step("the start", self.start())
        await self._step("a new level", self.set_brightness(80))
        await self._step("a fade", self.set_brightness(45, fade_ms=50))
        await self._step("off", self.set_power(False))
        await self._step("on", self.set_power(True))
        await self._step("the reload", self.reload())
        await self._step("the restart", self.restart())
        if self.failure.lasts:
            await self._recover("the restart")
            self._note_what_shows()
        self.failure.step = "the stop"
        await self.stop()
        await sleep(STEP_S)
        self.failure.latest_at = now()  # nothing is left to make the light return
        await self._judge_the_light("the stop", is_running=False)
        self._note_what_shows()


def run(keys, make_rig, failure, work):
    """Run `work` on a new life, and return that life. An uncaught exception breaks it."""
    log, made = logging.getLogger("backlightd"), []

    async def whole():
        made.append(life := Life(keys, make_rig(failure)))
        log.addHandler(life.warnings)
        try:
            await work(life)
        finally:
            log.removeHandler(life.warnings)

    log.propagate = False  # thousands of lives would fill pytest's capture
    try:
        simulated.run(whole())
    finally:
        log.propagate = True
    return made[0]


def _failures(keys, calls):
    """Each call fails once and for good. The first of each kind also fails in the other ways."""
    has_rule = any(name in RULES for each in keys.values() for name in each)
    pins = {pin for each in keys.values() for pin in _each(each.get("pwm", ()))}
    others = {call[0] for call in calls} - pins
    kinds = [call[:2] for call in calls]
    for first, call in enumerate(calls):
        # A rule's own devices are failed if it has any, and one poll in a step is like the next.
        if not (has_rule and ((others and call[0] in pins) or calls.index(call) < first)):
            ways = How if kinds.index(call[:2]) == first else (How.ONCE, How.FOR_GOOD)
            yield from (Failure(first, how) for how in ways)


def fail_every_call(keys, make_rig):
    """Fail each call of a life in turn. Yield a verdict for each, which is empty if it passed."""
    healthy = run(keys, make_rig, Failure(), Life.live)
    for name, eye in healthy.eyes.items():
        lit = [any(each[name]) for each in healthy.shown]
        assert lit[:-1] == [True, True, True, False, True, True, True] and len(eye.turns) >= 3
    for failure in _failures(keys, healthy.failure.calls):
        try:
            life = run(keys, make_rig, failure, lambda life: life.live(healthy))
            _judge_the_report(life, healthy)
        except Exception as error:
            yield f"{failure}: {error!r}"
        else:
            yield ""


def assert_every_call_may_fail(keys, make_rig, record_property):
    verdicts = list(fail_every_call(keys, make_rig))
    record_property("failures", len(verdicts))
    assert verdicts and not any(verdicts), "\n".join(filter(None, verdicts))


def _judge_the_report(life, healthy):
    """A failure must be in the log, unless it changed nothing."""
    assert life.failure.count, "the failure never came"
    was_seen = life.shown != healthy.shown or any(
        len(eye.turns) != len(healthy.eyes[name].turns) for name, eye in life.eyes.items()
    )
    is_logged = set(life.warnings.texts) - set(healthy.warnings.texts)
    if was_seen and not is_logged:
        raise Broken("law 7: the light was disturbed, and nothing was logged")
