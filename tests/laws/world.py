"""The daemon's backlights and its bus service, on a simulated board and clock, under the judge."""

import asyncio
import copy
import json
import math
import os
import tempfile
import tomllib
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import judge
from harness import INTERFACE, PROPERTIES, toml
from invariants import Invariants
from judge import Broken
from simulated import Wall

from backlightd import config
from backlightd.bus.interface import BACKLIGHT_PROPERTIES
from backlightd.bus.service import Service
from backlightd.common.alarm import Event, now
from backlightd.common.errors import HardwareError
from backlightd.daemon.backlights import Backlights
from backlightd.decision.request import Choose, ChooseLevel, Hold, SetPreset, Step, TurnOn, Write
from backlightd.sim.board import SimBoard, SimNotes

PWM, EN, FAULT = "pwmchip0:0", "GPIO5", "GPIO6"
GAP_S, RETRY_S = 0.5, 3
# The keys, the dimmest current, and how it fails.
CHIPS = {
    "pwm": ({"pwm": PWM, "frequency": "20k", "enable": EN, "fault": FAULT}, 0.01, "protection"),
    "tlc5960": (
        {"pwm": [PWM, "pwmchip0:1"], "enable": EN, "fault": FAULT, "supply": "GPIO7"},
        0.001,
        "fet-short",
    ),
    "tps61163": ({"easyscale": "GPIO4", "enable": EN}, 1 / 511, None),
    "kernel": ({}, 1 / 255, None),
}
RULES = {
    "idle": {
        "dim_after": f"{judge.DIM_AFTER_S} s",
        "dim_to": judge.DIM_TO,
        "off_after": f"{judge.OFF_AFTER_S} s",
        "wake": ["GPIO27"],
    },
    "schedule": {f'"{from_s // 3600}:00"': at for from_s, at in judge.ENTRIES.items()}
    | {"thursday": judge.THURSDAY, "location": [0, 0]},
    "keys": {"step": judge.STEP, "toggle": "KEY_F1"},
    "thermal": {"sensor": "cpu", "warm": 60, "hot": 80, "interval": "1 s"},
    "ambient": {"sensor": "als", "points": [[0, 10], [1000, 100]], "interval": "0.3 s"},
    "display": "DSI-1",
    "lid": True,
    "battery": judge.BATTERY,
}


class Bus:
    """Stands in for a connection, and for a client that knows only what was signalled."""

    id = "0123456789abcdef"

    def __init__(self, callers):
        self.signals, self.known, self._callers = Event(), {}, callers

    def emit(self, path, interface, member, signature, *body):
        if member in ("PropertiesChanged", "InterfacesAdded"):
            news = body[1].get(INTERFACE, body[1])
            self.known |= {name: variant.value for name, variant in news.items()}

    def reply(self, call, *answer, error=""):
        call.answered.set_result(error)

    async def ask_bus(self, member, signature, *body):
        if member == "GetConnectionUnixProcessID":
            return [os.getpid()]
        return [member == "NameHasOwner" and body[0] in self._callers]

    def pause_calls(self):
        """The machine makes one call at a time, so none can overtake another."""

    resume_calls = pause_calls

    def leaves(self, name):
        self.signals.emit(SimpleNamespace(member="NameOwnerChanged", body=lambda: [name, name, ""]))


class World:
    def __init__(self, chip, rules, schedule_fade_s, restore_power, monkeypatch):
        pins, floor, self.failure = CHIPS[chip]
        self.keys = {"chip": chip, "curve": "linear", "default_brightness": 80, **pins}
        self.keys |= {"retries": [f"{RETRY_S} s"], "restore_power": restore_power}
        self.keys |= {name: copy.copy(RULES[name]) for name in rules}
        judged = dict(self.keys)
        if "schedule" in rules:
            self.keys["schedule"]["fade"] = f"{schedule_fade_s} s"
            judged["schedule"] = {"fade_s": schedule_fade_s}
        self.wall = Wall(monkeypatch)
        self.wall.set("21:59:55")
        self._read_the_file()
        self.board = SimBoard(self._configs[0].backlights[0], 2, {})
        self.board.display_is_on = self._read_the_display
        self.board.charge = partial(self._read_the_battery, self.board.charge)
        self.judge = judge.Judge(judged, len(self.wire()), floor, now())
        self.invariants = Invariants(self)
        self.run_folder = tempfile.TemporaryDirectory()
        self.bus = Bus(self.judge.inhibitors)
        self.state, self.light, self.broken = {}, None, None
        self._clearing, self._cut_until, self._tripped_at = False, 0, None
        self._serving, self._judge_waits = ExitStack(), False
        self._preset, self._asked_s = 80, None
        asyncio.get_running_loop().before_waiting = self._watch

    def _read_the_file(self):
        self._configs = [self._parse(self.keys | {"on_exit": each}) for each in ("off", "keep")]

    async def edit_dim_to(self, percent):
        """Edit that key in the file, and reload."""
        self.keys["idle"]["dim_to"] = percent
        self._read_the_file()
        self.tell_the_judge()
        self.judge.idle_in_file["DimTo"] = self.judge.idle_settings["DimTo"] = percent
        await self.backlights.apply(self._configs[0])
        self._watch()

    @staticmethod
    def _parse(keys):
        return config.parse(tomllib.loads(toml(a=keys)), "test.toml")

    async def _read_the_display(self, connector):
        if self.board.display_on > self.judge.display_on:
            self.judge.begin_anew(now())
        self.judge.display_on = self.board.display_on
        return self.board.display_on

    async def _read_the_battery(self, read, device):
        try:
            self.judge.read_the_battery(*(charge := await read(device)))
        except HardwareError:
            if not self._battery_was_read:  # the first failure changes nothing
                self.judge.read_the_battery(False, 100)
            self._battery_was_read = False
            raise
        self._battery_was_read = True
        return charge

    def wire(self):
        """Each zone's current. A chip that has latched off is not the daemon's doing."""
        wires = {label: wire.wave.duty for label, wire in self.board.wires.items()}
        if self.keys["chip"] == "kernel":
            return [wires["device"]]
        if self.keys["chip"] == "tps61163":
            return [wires["EN"] * self.board.model.currents()[0]]
        powered = wires["EN"] * wires.get("supply", 1)
        return [powered * duty for label, duty in wires.items() if label[:3] in ("PWM", "CTR")]

    def __getitem__(self, name):
        return BACKLIGHT_PROPERTIES[name].get(self.light)

    def properties(self):
        return {name: self[name] for name in BACKLIGHT_PROPERTIES}

    @property
    def restarting(self):
        return self._clearing or now() < self._cut_until

    def tell_the_judge(self, **news):
        comes_back = self.restarting and any(self.judge.fade.at(now()))
        if any(shown := self.wire()) or not comes_back:
            self.judge.shown = shown
        self.judge.update(now(), self.wall.now(), **news)

    def _submit(self, submit, request):
        """Pass a request on. The judge takes the daemon's word for the brightness that it gives."""
        change, light, judge = request.change, self.light, self.judge
        is_automatic = isinstance(change, (SetPreset, Hold))
        if not (is_automatic or isinstance(change, (Choose, ChooseLevel, Step, TurnOn, Write))):
            return submit(request)
        self.tell_the_judge()
        old, used_at, asked_s = judge.fade, light.decided.fade_replaced_at, request.fade_s or 0
        light.decided.fade_replaced_at = math.nan
        self._judge_waits = True
        submit(request)
        self._judge_waits = False
        judge.brightness = light.brightness
        if math.isnan(light.decided.fade_replaced_at):  # as for a step down from 0
            light.decided.fade_replaced_at = used_at
            return self.tell_the_judge(moves_in_s=asked_s)
        if is_automatic:
            raise Broken(2, f"{change} has replaced the fade")
        judge.timed_wake = None
        if isinstance(change, TurnOn):
            judge.power, judge.dim, judge.zones = True, judge.dim or 100, self["Zones"]
        if isinstance(change, Step) and light.fade.ends > now() + asked_s:
            asked_s = old.starts + old.length_s - now()  # it has left a ceiling's fade alone
        self.tell_the_judge(asked_s=asked_s, use=True)
        if light.activity.asleep:  # a program has put back the dark that it found
            judge.asleep = True
            self.tell_the_judge(asked_s=0)
        return None

    def _decided(self):
        if self.light and not self._judge_waits:
            self.judge.heat, self.judge.brightness = self["Limit"], self["Brightness"]
            steered, self._preset = self["Preset"] != self._preset, self["Preset"]
            # A command that darkens the panel can end a hold, within its own fade.
            self.tell_the_judge(moves_in_s=judge.SENSOR_FADE_S if steered else self._asked_s)
            self._asked_s = None
        elif self.light:
            self._preset = self["Preset"]

    def _watch(self):
        """Whatever lasts for any time at all is judged."""
        if "XFLT" in self.board.wires and not self.board.wires["XFLT"].wave.duty:
            self._cut_until = now() + judge.LAG_S  # the guard cuts before it knows of a fault
        if self.light and not self.broken:
            self.tell_the_judge()
            tripped = self.light.protection.keeps_dark
            self._tripped_at = (self._tripped_at or now()) if tripped else None
            unseen = tripped or bool(self.light.problem)
            try:
                self.judge.see(now(), self.wire(), unseen, self.restarting)
                self.invariants.watch(unseen)
            except Broken as error:
                self.broken = error

    async def start(self):
        self.invariants.daemon_starts()
        self.backlights = Backlights(lambda settings: self.board, None, None)
        self.backlights.store.entries = self.state
        self.backlights.history_folder = self.run_folder.name
        self.service = Service([])
        self.backlights.added.listen(self.service.add)
        self.backlights.added.listen(self._added)
        self.backlights.removed.listen(self.service.remove)
        self.backlights.replacing.listen(self.service.replacing)
        self._serving.enter_context(self.service.attached_to(self.bus))
        await self.backlights.apply(self._configs[0])
        self._watch()

    def _added(self, driver):
        self.light, self.driver, self._battery_was_read = driver.light, driver, False
        self.light.changed.listen(self._decided)
        self.light.submit = partial(self._submit, self.light.submit)
        self._decided()

    async def stop(self, following):
        self.light = None
        await self.backlights.stop(following, going_down=False)
        self._serving.close()

    async def landed(self):
        done = asyncio.get_running_loop().create_future()
        self.driver.when_applied(done.set_result)
        await done
        self._watch()

    async def call(self, member, signature="", *args, sender=":1.1", **judged):
        """`judged` is what the judge is to make of it."""
        self.tell_the_judge(**judged)
        self._asked_s = judged.get("asked_s")
        call = SimpleNamespace(
            path="/io/backlightd1/a", interface=PROPERTIES if member == "Set" else INTERFACE,
            member=member, signature=signature, sender=sender, too_large=False,
            body=lambda: list(args), answered=asyncio.get_running_loop().create_future(),
        )  # fmt: skip
        self.service.handle(self.bus, call)
        assert not (await call.answered).endswith(("Failed", "UnknownMethod"))
        self._watch()

    async def restart_the_chip(self, request):
        self._clearing = True
        await request
        self._clearing, self.judge.excused_until = False, now() + judge.LAG_S

    async def touch(self):
        self.tell_the_judge()
        was_dark, was_unseen = not any(self.wire()), self["State"] in ("fault", "unavailable")
        heard = "idle" in self.keys or self.judge.idles or self.judge.asleep
        target_was_dark = not self["EffectiveBrightness"]
        heard |= (
            target_was_dark and self["InUseBrightness"] > 0 and self["Power"] and any(self["Zones"])
        )
        if heard:
            self.tell_the_judge(asked_s=0, use=True)
        swallowed = not self.board.touch()
        should = heard and was_dark and any(self.judge.fade.target) and not was_unseen
        if swallowed != should:
            raise Broken(3, f"swallowed is {swallowed}, and dark on the wire was {was_dark}")
        await self.landed()
        if target_was_dark and not self.judge.timed_wake:
            self.invariants.is_within_the_soft_limits()

    async def restart(self, how):
        """A "reload", a "restart" or a "crash"."""
        before, fade = self._snapshot(), self.judge.fade
        at_rest = self.judge.shown == fade.origin == fade.target or not self["Fading"]
        at_rest = at_rest and not self.judge.unseen and not self.board.model.failure
        waits = self._tripped_at and (self.failure == "fet-short" or now() < self._tripped_at + 2)
        notes, state = json.dumps(self.board.notes.written), copy.deepcopy(self.state)
        history = list(self.light.history.entries)
        hold, limit = self["Hold"], self.judge.soft_limit(self.wall.now())
        self._configs.reverse()
        if how == "reload":
            await self.backlights.apply(self._configs[0])
        else:
            await self.stop(self._configs[0])
            if how == "crash":  # so nothing that it did on the way out counts
                self.board.notes, self.state = SimNotes(json.loads(notes)), state
            await asyncio.sleep(GAP_S)
            self.judge.carry_on(now())
            await self.start()
        self._watch()
        self.invariants.history_still_has(history)
        stays = self.light.decided.lasting_target().lit  # a hold may end in the dark
        stays &= limit == self.judge.soft_limit(self.wall.now())
        if stays and self["Hold"] != hold:
            raise Broken(4, f"a {how} turned a hold of {hold} into {self['Hold']}")
        unchanged = (at_rest and self.judge.fade == fade) or waits
        if unchanged and not self.board.mishaps.unplugged and self._snapshot() != before:
            raise Broken(4, f"a {how} turned {before} into {self._snapshot()}")

    def _snapshot(self):
        wires = self.board.wires
        return [(wires[n].wave, wires[n].since) for n in wires if n not in ("FAULT", "XFLT")]

    async def boot(self):
        self._configs.sort(key=lambda each: each.backlights[0].light.keep_on_exit)
        await self.backlights.apply(self._configs[0])
        preset = self["Preset"]
        await self.stop(config.Config())
        await asyncio.sleep(GAP_S)
        saved, judge = self.state.get("a", {}), self.judge
        brightness, zones = saved.get("brightness", 80), list(saved.get("zones", ()))
        zones = zones or [100] * len(judge.zones)
        assert brightness == preset or (brightness and not preset)
        assert zones == judge.zones or (any(zones) and not any(judge.zones))
        self._preset, judge.zones = brightness, zones
        judge.power |= not self.keys["restore_power"]
        judge.begin_afresh(now())
        judge.display_on, judge.battery_low = True, False
        await self.start()
