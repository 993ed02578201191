"""The demo for output that is not a terminal: prints a fixed series of scenes, and then ends."""

import asyncio
import textwrap
from collections.abc import Callable
from statistics import fmean

from ...bus.client import Client
from ...common.alarm import now
from ...common.errors import BacklightError
from ...daemon import Daemon
from ...light.backlight import Backlight
from ...sim.board import Simulator
from ...sim.models import Model
from .. import say

COLUMNS = 50
SCENE_TIMEOUT_S = 20
# The wait before a scene is printed, which is longer than any chip takes to shut down. It is also
# the polling interval.
SETTLE_S = 0.03


def summary(light: Backlight, model: Model) -> str:
    """Return a row with a backlight's name, chip, brightness, LED current and mode.

    The current and the mode come from the simulated chip, which sees only its wires. They are not
    what the daemon believes.
    """
    milliamps = 1000 * fmean(model.currents()) * (light.settings.circuit.full_scale_a or 0)
    chip, brightness = light.settings.chip.upper(), light.brightness
    return f"{light.name:<7}{chip:<9}{brightness:5.1f}% {milliamps:6.2f} mA  {model.mode():<10}"


def condition(light: Backlight) -> str:
    """Return the backlight's state, then "idle" if it is idle, then its active faults."""
    idle = ["idle"] if light.view.person_has_left else []
    return " ".join([light.state, *idle, *light.protection.active])


class Tour:
    """A scripted demonstration of dimming, idling and faults, on the backlights of demo.toml."""

    def __init__(self, client: Client, daemon: Daemon, simulator: Simulator) -> None:
        self._client = client
        self._lights = {name: each.light for name, each in daemon.backlights.running.items()}
        self._boards = simulator.boards

    async def play(self) -> None:
        """Print all the scenes. Raises BacklightError if an expected state is not reached."""
        _paragraph("backlightd is driving four simulated chips. Each change is a D-Bus call.")
        # Keep the keypad from dimming until the scenes about idling.
        await self._call("keypad", "Inhibit", "s", "the tour")
        await self._dimming()
        await self._idling()
        await self._faults()
        _paragraph("In a terminal the demo stays up, shows the panels live, and takes commands.")

    async def _dimming(self) -> None:
        await self._scene("At start:", *self._lights)
        for name in self._lights:
            await self._call(name, "SetBrightness", "du", 90.0, 300)
        await self._scene("SetBrightness(90, 300 ms) on each:", *self._lights)
        await self._call("keypad", "SetLevel", "uu", 1, 0)
        await self._scene("SetLevel(1, 0) stops at the dimmest safe code:", "keypad")
        await self._call("panel", "SetPower", "bu", False, 0)
        await self._scene("SetPower(false, 0) is a real shutdown:", "panel")
        await self._call("panel", "SetPower", "bu", True, 0)
        await self._scene("SetPower(true, 0) wakes it straight to its level:", "panel")

    async def _idling(self) -> None:
        keypad = self._lights["keypad"]
        await self._call("keypad", "SetBrightness", "du", 80.0, 0)
        await self._call("keypad", "Uninhibit")
        await self._until(lambda: keypad.view.person_has_left)
        await self._scene("Left alone it dims, and keeps its brightness:", "keypad")
        await self._scene("Then it goes dark:", "keypad", state="off")
        self._boards["keypad"].touch()
        await self._scene("A touch wakes it, and reaches no application:", "keypad")

    async def _faults(self) -> None:
        tv, hmi = self._boards["tv"].model, self._boards["hmi"].model
        tv.inject("led-open")
        await self._scene("An LED string breaks, and the others stay lit:", "tv", state="degraded")
        tv.inject("fet-short")
        await self._scene("A FET shorts, and the supply is cut:", "tv", state="fault")
        tv.inject(None)
        await self._call("tv", "ClearFaults")
        await self._scene("After the repair, ClearFaults:", "tv", state="on")
        hmi.inject("protection")
        await self._scene("A passing overload trips a chip:", "hmi", state="fault")
        hmi.inject(None)
        await self._scene("The daemon restarts it by itself:", "hmi", state="on")

    async def _call(self, name: str, method: str, signature: str = "", *args: object) -> None:
        await asyncio.to_thread(self._client.call, name, method, signature, *args)

    async def _until(self, reached: Callable[[], bool]) -> None:
        deadline = now() + SCENE_TIMEOUT_S
        while not reached():
            if now() > deadline:
                raise BacklightError("the tour is stuck; is the computer very busy?")
            await asyncio.sleep(SETTLE_S)

    async def _scene(self, title: str, *names: str, state: str | None = None) -> None:
        """Print `title` and a row for each named backlight.

        First wait until the last of them has finished fading and, if `state` is given, is in that
        state.
        """
        last = self._lights[names[-1]]
        await self._until(lambda: state in (None, last.state) and not last.fade.fading)
        await asyncio.sleep(SETTLE_S)
        _paragraph(title)
        for name in names:
            light = self._lights[name]
            line, rest = f"  {summary(light, self._boards[name].model)}", condition(light)
            if len(line + rest) <= COLUMNS:
                say(line + rest)
            else:
                say(line.rstrip())
                say(f"{'':9}{rest}")


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(text, COLUMNS):
        say(line)
