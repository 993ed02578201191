"""Everything that can happen to a light, in any order."""

import asyncio
import time
from contextlib import nullcontext, suppress

import pytest
from dbus_next.signature import Variant
from evdev import ecodes
from harness import INTERFACE
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from judge import LAG_S, OFF_AFTER_S, STEP, Broken
from simulated import JumpingLoop
from world import CHIPS, PWM, RULES, World

from backlightd import config
from backlightd.bus.interface import BACKLIGHT_PROPERTIES
from backlightd.bus.service import SIGNAL_GAP_S
from backlightd.cli.ctl import views
from backlightd.common.alarm import now
from backlightd.hardware.pins import Charge
from backlightd.sim.wires import HIGH, LOW

one_of = st.sampled_from
PERCENT = one_of([80, 0, 5, 30, 60, 100])
FADE_MS = one_of([0, 300, 2000, 1_800_000])
CALLER = one_of([":1.1", ":1.2"])
IDLE_SETTINGS = [
    *((name, seconds) for name in ("DimAfter", "OffAfter") for seconds in (0, 2, 6)),
    ("DimTo", 4),
    ("DimTo", 50),
]
WRITTEN_BACK = [
    "Dim", "Zones", "AutoBrightness", "Power", "Brightness", "Level", "Preset",
    "DimAfter", "OffAfter", "DimTo", "the light in Home Assistant",
]  # fmt: skip
TIMES = ["06:59:59", "21:59:59", "00:59:59", "12:00:00", "23:00:00", "02:00:00", "18:32:59"]


class SensorMoved(Exception):
    pass


def step(*arguments):
    """A rule that runs on the simulated clock, with the laws held throughout."""

    def decorate(action):
        def run(self, values):
            self.play(action(self, self.world, self.world.judge, *values))

        run.__name__, run.action = action.__name__, action
        return rule(values=st.tuples(*arguments))(run)

    return decorate


class Light(RuleBasedStateMachine):
    steps = 0

    def __init__(self):
        super().__init__()
        self.loop, self.crashes, self.world = JumpingLoop(), [], None
        self.loop.set_exception_handler(lambda loop, context: self.crashes.append(context))
        self.monkeypatch = pytest.MonkeyPatch()

    def play(self, action):
        Light.steps += 1
        self.loop.run_until_complete(action)
        if self.world.broken:
            raise self.world.broken
        assert self.crashes == []

    @initialize(
        chip=one_of(list(CHIPS)),
        without=st.sets(one_of(list(RULES)), max_size=3),
        fade_s=one_of([2, 1800]),
        restore_power=st.booleans(),
    )
    def begin(self, chip, without, fade_s, restore_power):
        async def start():
            rules = [name for name in RULES if name not in without]
            self.world = World(chip, rules, fade_s, restore_power, self.monkeypatch)
            await self.world.start()

        self.play(start())

    def teardown(self):
        async def stop():
            if self.world and self.world.light:
                await self.world.stop(config.Config())
            await asyncio.sleep(1)

        self.loop.run_until_complete(stop())
        self.loop.close()
        if self.world:
            self.world.run_folder.cleanup()
        self.monkeypatch.undo()
        time.tzset()

    @step(PERCENT, FADE_MS)
    async def set_brightness(self, world, judge, percent, fade_ms):
        await world.call("SetBrightness", "du", percent, fade_ms)
        if not fade_ms:
            world.invariants.shows_or_says_why(percent)

    @step()
    async def resume(self, world, judge):
        await world.call("Resume")
        world.invariants.brightness_is_as_the_manual_says()

    @step(one_of([0, 50, 100]), one_of([1, 4]))
    async def ring_the_doorbell(self, world, judge, percent, seconds):
        world.tell_the_judge()
        judge.timed_wake = percent, now() + seconds
        await world.call("WakeFor", "du", percent, seconds, asked_s=0)

    @step(one_of([0, 100]))
    async def a_timed_wake_leaves_no_trace(self, world, judge, percent):
        await world.landed()
        await asyncio.sleep(LAG_S)
        before = world.properties()
        if before["Fading"] or judge.timed_wake:
            return
        used_at = world.light.activity.last_activity_at
        await self.in_order((Light.ring_the_doorbell, percent, 1), (Light.pause, 2.5))
        lasting = ["Power", "WokenBy", "Dim"] + ["Preset"] * (not before["AutoBrightness"])
        lasting.remove("WokenBy") if world["Ceilings"] != before["Ceilings"] else None
        changed = [name for name in lasting if world[name] != before[name]]
        if changed or (
            world.light.activity.last_activity_at != used_at and "display" not in before["Ceilings"]
        ):
            raise Broken(5, f"a timed wake turned {before} into {world.properties()}")

    @step(one_of([STEP, STEP, -STEP]))
    async def step_as_backlightctl_does(self, world, judge, delta):
        await world.landed()
        with world.invariants.stepping(delta):
            await world.call("StepBrightness", "du", delta, 0)

    @step(one_of(WRITTEN_BACK))
    async def write_back(self, world, judge, what):
        await world.landed()
        await asyncio.sleep(0.001)
        use = what in ("Power", "Brightness", "Level") or "Home Assistant" in what
        would_wake = (world["State"], world["Idle"]) != ("on", "active") or judge.timed_wake
        if world["Fading"] or judge.unseen or world.board.model.failure or (use and would_wake):
            return
        if use and world["Hold"] == min(world["Preset"], judge.soft_limit(world.wall.now())):
            return  # that only ends the hold
        with world.invariants.changing_nothing(f"writing back {what}"):
            if what == "Level":
                await world.call("SetLevel", "uu", world["Level"], 0)
            elif "Home Assistant" in what:
                await world.call("TurnOn", "du", world["Brightness"], 0)
            else:
                value = Variant(BACKLIGHT_PROPERTIES[what].signature, world[what])
                await world.call("Set", "ssv", INTERFACE, what, value, use=use)

    @step(one_of([None, 0, 3, 40, 128, 255]), st.booleans())
    async def another_program_writes(self, world, judge, value, puts_back):
        """None writes back the value that it reads."""
        await world.landed()
        await asyncio.sleep(0.001)
        device = world.board.devices.get("*")
        if not device or world["Fading"]:
            return
        found, before = device.shown.value, world.properties() | {"timed wake": judge.timed_wake}

        async def write(level):
            if level != device.shown.value:  # the daemon answers only for what it does next
                device.write_as_another_program(level)
                await world.landed()
                return
            with world.invariants.changing_nothing("writing back the device", wire_only=True):
                device.write_as_another_program(level)
                await world.landed()

        await write(found if value is None else value)
        world.invariants.followed_a_write(value, before)
        if puts_back:
            await write(found)
            world.invariants.was_put_back(found, before)

    @step(one_of([0, 5, 60, 100]), one_of(["TurnOn", "SetBrightness"]))
    async def the_brightness_is_saved_and_restored(self, world, judge, percent, method):
        """By a script, or by a scene in Home Assistant."""
        await world.landed()
        saved, lux = world["Brightness"], world["Lux"]
        if method == "TurnOn" and not (saved and percent):
            return
        with suppress(SensorMoved), world.invariants.leaving_the_morning_alone():
            for level in (percent, saved):
                await world.call(method, "du", level, 0)
                world.invariants.shows_or_says_why(level)
            if world["Lux"] != lux:
                raise SensorMoved

    @step(PERCENT, FADE_MS)
    async def preset_brightness(self, world, judge, percent, fade_ms):
        await world.call("PresetBrightness", "du", percent, fade_ms)

    @step(st.booleans(), FADE_MS)
    async def set_power(self, world, judge, on, fade_ms):
        judge.power, judge.timed_wake = on, judge.timed_wake if on else None
        await world.call("SetPower", "bu", on, fade_ms, asked_s=fade_ms / 1000, use=True)

    @step(one_of([100, 100, 0, 10, 50]), FADE_MS)
    async def set_dim(self, world, judge, percent, fade_ms):
        judge.dim = percent
        await world.call("SetDim", "du", percent, fade_ms, asked_s=fade_ms / 1000)

    @step(one_of([[100, 100], [100, 20], [20, 100], [0, 50], [0, 0]]), FADE_MS)
    async def set_zones(self, world, judge, zones, fade_ms):
        judge.zones = zones = zones[-len(judge.zones) :]
        await world.call("SetZones", "adu", zones, fade_ms, asked_s=fade_ms / 1000)

    @step(st.booleans())
    async def follow_the_sensor(self, world, judge, on):
        await world.call("Set", "ssv", INTERFACE, "AutoBrightness", Variant("b", on))

    @step(one_of([*IDLE_SETTINGS, None]))
    async def set_idle(self, world, judge, setting):
        """None is a reset."""
        world.tell_the_judge()
        judge.set_idle(now(), dict([setting]) if setting else judge.idle_in_file)
        if setting:
            await world.call("Set", "ssv", INTERFACE, setting[0], Variant("d", float(setting[1])))
        else:
            await world.call("ResetIdle")
        await asyncio.sleep(0.001)

    @step()
    async def wake(self, world, judge):
        await world.call("Wake", asked_s=0, use=True)

    @step()
    async def sleep(self, world, judge):
        judge.asleep, judge.timed_wake = True, None
        await world.call("Sleep", asked_s=0)

    @step()
    async def touch(self, world, judge):
        await world.landed()
        await world.touch()

    @step(one_of(["KEY_BRIGHTNESSUP", "KEY_BRIGHTNESSDOWN", "KEY_F1", "the dial"]))
    async def key(self, world, judge, key):
        await world.landed()
        await asyncio.sleep(0.001)
        dark = not any(judge.shown)
        if "keys" not in world.keys or judge.unseen or world["Fading"] > (not dark):
            return  # a fade from dark could count as either
        keyboard, steps = world.board.keyboard, nullcontext()
        if (dark or not judge.power) and not judge.brightness:
            pass  # it asks for a brightness, as TurnOn does
        elif dark or not judge.power or key == "KEY_F1":
            judge.power = dark or not judge.power
            judge.timed_wake = judge.timed_wake if judge.power else None
            world.tell_the_judge(asked_s=0, use=True)
        else:
            steps = world.invariants.stepping(-STEP if key == "KEY_BRIGHTNESSDOWN" else STEP)
        with steps:
            keyboard.turn(1) if key == "the dial" else keyboard.press(ecodes.ecodes[key])
            keyboard.down.clear()
            await world.landed()

    @step(st.booleans())
    async def wake_pin(self, world, judge, active):
        await asyncio.sleep(0.06)  # its debounce
        if "idle" in world.keys and active != judge.pin_active:
            judge.pin_active, judge.used_at = active, now()
            world.tell_the_judge(asked_s=0 if active else None, use=active)
            world.board.others["GPIO27"].set(HIGH if active else LOW)
            await asyncio.sleep(0.001)

    @step(CALLER)
    async def inhibit(self, world, judge, caller):
        if caller not in judge.inhibitors:
            judge.begin_anew(now())
        judge.inhibitors.add(caller)
        await world.call("Inhibit", "s", "a film", sender=caller)
        await asyncio.sleep(0.001)

    @step(CALLER)
    async def inhibitor_leaves(self, world, judge, caller):
        if caller in judge.inhibitors:
            judge.inhibitors.remove(caller)
            judge.used_at = now()
            world.bus.leaves(caller)
            await asyncio.sleep(0.001)

    @step(one_of([25, 70, 90, None]))
    async def heat(self, world, judge, celsius):
        world.board.temperature_c = celsius

    @step(one_of([100, 0, 1000, 200, None]))
    async def shine(self, world, judge, lux):
        world.board.light_lux = lux

    @step(one_of([True, True, False]))
    async def display(self, world, judge, on):
        world.board.display_on = on

    @step(one_of([False, False, False, True]))
    async def lid(self, world, judge, closed):
        if "lid" in world.keys and closed != judge.lid_closed:
            world.tell_the_judge()
            judge.lid_closed = closed
            world.tell_the_judge(asked_s=None if closed else 0, use=not closed)
            world.board.lid.move(closed)
            await asyncio.sleep(0.001)

    @step(one_of([(False, 10), (False, 90), (True, 90), (True, 18), (True, 15), None]))
    async def battery(self, world, judge, charge):
        world.board.set_charge(charge and Charge(*charge))
        await asyncio.sleep(0.001)

    @step(one_of(TIMES), one_of(["2026-06-10", "2026-06-11"]))
    async def jump(self, world, judge, to, day):
        judge.jumped = True
        world.wall.set(to, day)
        await asyncio.sleep(0.001)

    @step(one_of([0.1, 0.5, 1.2]))
    async def pause(self, world, judge, seconds):
        await asyncio.sleep(seconds)

    @step(one_of([0.3, 2.5, 3.5, 7.5]))
    async def wait_and_ask(self, world, judge, seconds):
        await asyncio.sleep(seconds)
        fade, shown, known = judge.fade, judge.shown, world.bus.known
        over = now() > fade.starts + fade.length_s + LAG_S + SIGNAL_GAP_S
        if now() < max(fade.starts, judge.excused_until) + LAG_S or judge.unseen:
            return
        if known["Fading"] if over else not known["Fading"] and not judge.at_target():
            raise Broken(3, f"Fading was last signalled as {known['Fading']}: {shown}, {fade}")
        status = " ".join(views.status(known | {"Statistics": {}, "WireLevel": -1}))
        if "light      dark" in status and any(shown):
            raise Broken(3, f"status says dark at {shown}")
        world.invariants.brightness_is_as_the_manual_says()
        ours = [judge.look[0], judge.idle(now()), judge.dim]
        ours += judge.idle_settings.values()
        names = ("EffectiveBrightness", "Idle", "Dim", *judge.idle_settings)
        if ours != [world[name] for name in names]:
            raise Broken(4, f"it has lost track of {ours}")

    @step(one_of(["chip", "pin", "repair", "repair"]))
    async def fault(self, world, judge, what):
        board = world.board
        if what == "chip" and world.failure:
            board.model.inject(world.failure)
        elif what == "pin" and world.keys["chip"] == "pwm":
            board.mishaps.unplugged.add(PWM)
        elif what == "repair":
            board.model.inject(None)
            board.mishaps.unplugged.clear()
            await world.restart_the_chip(world.call("ClearFaults"))

    @step()
    async def glitch(self, world, judge):
        model = world.board.model
        if world.failure == "fet-short" and not model.failure:
            model.inject(world.failure)
            await asyncio.sleep(0.001)
            model.inject(None)

    @step()
    async def suspend(self, world, judge):
        for asleep in (True, False):
            judge.suspended, judge.timed_wake = asleep, None
            judge.begin_anew(now())
            world.tell_the_judge(asked_s=0)
            await world.backlights.suspend(asleep)
            await asyncio.sleep(LAG_S * 1.5 * asleep)

    @step(one_of(["reload", "restart", "crash"]))
    async def restart(self, world, judge, how):
        await world.landed()
        await world.restart(how)

    @step()
    async def boot(self, world, judge):
        await world.boot()

    # By chance alone these would come too seldom, as each needs several steps in one order.

    async def in_order(self, *steps):
        for each, *values in steps:
            await each.action(self, self.world, self.world.judge, *values)

    @step(one_of([0.1, 0.6]))
    async def touch_while_it_goes_dark(self, world, judge, seconds):
        await self.in_order((Light.wake,), (Light.pause, OFF_AFTER_S + seconds), (Light.touch,))

    @step(st.booleans())
    async def touch_at_night(self, world, judge, after_a_sleep):
        earlier = [(Light.sleep,), (Light.wake,)] * after_a_sleep
        night = (Light.jump, "02:00:00", "2026-06-10")
        await self.in_order(*earlier, night, (Light.pause, 0.5), (Light.touch,))

    @step(one_of([5, 100]))
    async def set_at_night_and_leave(self, world, judge, percent):
        night = (Light.jump, "23:00:00", "2026-06-10")
        await self.in_order(
            night,
            (Light.set_brightness, percent, 0),
            (Light.sleep,),
            (Light.pause, 0.5),
            (Light.touch,),
        )

    @step(one_of([5, 30]), one_of([70, 90]))
    async def heat_in_a_long_fade(self, world, judge, percent, celsius):
        await self.in_order(
            (Light.heat, 25),
            (Light.set_brightness, 100, 0),
            (Light.pause, 2.5),
            (Light.set_brightness, percent, 1_800_000),
            (Light.heat, celsius),
            (Light.pause, 3.5),
        )

    @step(one_of([0, 5]))
    async def turn_back_in_a_fade(self, world, judge, percent):
        await self.in_order(
            (Light.set_brightness, 5, 0),
            (Light.set_brightness, 100, 2000),
            (Light.pause, 0.5),
            (Light.set_brightness, percent, 300),
            (Light.pause, 0.5),
        )

    @step(one_of(IDLE_SETTINGS), one_of(["crash", "boot", "edit"]))
    async def set_idle_and_restart(self, world, judge, setting, how):
        await self.in_order((Light.set_idle, setting))
        if how == "edit" and "idle" in world.keys:
            await world.landed()
            await world.edit_dim_to(30 - judge.idle_in_file["DimTo"])  # 10 and 20 by turns
        else:
            await self.in_order((Light.restart, how) if how == "crash" else (Light.boot,))
        await self.in_order((Light.wait_and_ask, 2.5))

    @step(one_of([STEP, -STEP]), one_of(["reload", "restart", "crash"]))
    async def step_at_night_and_restart(self, world, judge, delta, how):
        night = (Light.jump, "23:00:00", "2026-06-10")
        await self.in_order(night, (Light.step_as_backlightctl_does, delta), (Light.restart, how))
        await asyncio.sleep(0.5)
