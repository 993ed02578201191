"""The demo's live view: draws each simulated backlight, and handles the keyboard."""

import asyncio
import math
import shutil
import textwrap
from itertools import pairwise

from ...bus.client import Client
from ...common.errors import BacklightError
from ...daemon import Daemon
from ...light.backlight import Backlight
from ...parse.values import show
from ...sim.board import Simulator
from ...sim.wires import HIGH, US, Trace
from .terminal import Terminal
from .tour import condition, summary

# The help text. Each _ is shown as a space, and keeps a key and its label together when wrapped.
KEYS = "↑↓_panel  ←→_brightness  p_power  t_touch  f_break  r_repair  c_clear  q_quit"
MOVES = {"down": 1, "j": 1, "\t": 1, "up": -1, "k": -1}  # how a key moves the selection
STEPS = {"right": 5.0, "+": 5.0, "left": -5.0, "-": -5.0}  # brightness, in percent
# Styles and colours are the parameters of ANSI SGR escape sequences.
BOLD, RED, CYAN = "1", "31", "36"
STATE_COLOURS = {"on": "32", "degraded": "33", "off": "37"}
SHADES = " ░▒▓█"  # for a terminal without colour
GLOW_WIDTH = 12  # columns for the bar that shows the light
WAVE_WIDTH = 42  # columns for the waveform of a steady wire
FRAME_S = 0.04  # the time between redraws


def waveform(trace: Trace) -> str:
    """Draw a wire's signal as one row of text.

    A PWM signal is drawn as two periods, with its frequency and duty cycle. A wire that is high
    after a burst of edges, such as an EasyScale frame, is drawn as that burst. Any other wire is
    drawn flat.
    """
    wave = trace.wave
    if not wave.steady:
        high = min(11, max(1, round(12 * wave.duty)))
        rate = show(1e9 / wave.period_ns, "Hz")
        return ("‾" * high + "_" * (12 - high)) * 2 + f"  {rate}, {wave.duty:.2%}"
    pulses = []
    for (start, level), (stop, _) in pairwise(trace.history):
        pulses.append((level, stop - start))
        # A long pause or a PWM signal ends a burst. Only the last burst is kept.
        if stop - start > 600 * US or not level.steady:
            pulses = []
    if wave != HIGH or not pulses:
        return ("‾" if wave == HIGH else "_") * WAVE_WIDTH
    shortest_ns = min(length_ns for _, length_ns in pulses)
    marks = ""
    for level, length_ns in pulses[-49:]:  # leave out an earlier EasyScale detection sequence
        marks += ("‾" if level == HIGH else "_") * (2 if length_ns > shortest_ns else 1)
    return marks


def shell_lines(command: str, columns: int) -> list[str]:
    """Wrap a shell command to `columns` with backslashes, so that it can still be pasted."""
    lines = []
    while len(command) > columns:
        cut = command.rfind(" ", 0, columns - 1) + 1 or columns - 1
        cut = len(command[:cut].rstrip("\\")) or cut  # do not break inside an escape
        lines.append(command[:cut] + "\\")
        command = command[cut:]
    return [*lines, command]


class Screen:
    """The interactive view of the demo, with three rows for each backlight.

    `commands` are shown at the bottom, for the user to paste into another terminal.
    """

    def __init__(
        self, client: Client, daemon: Daemon, simulator: Simulator, commands: list[str]
    ) -> None:
        self._client = client
        self._lights = [each.light for each in daemon.backlights.running.values()]
        self._boards = simulator.boards
        self._commands = commands
        self._terminal = Terminal()
        self._selected = 0
        self._message = ""

    async def play(self) -> None:
        """Redraw the view and handle keys until the user quits."""
        with self._terminal as terminal:
            while True:
                columns, height = shutil.get_terminal_size()
                terminal.draw(self._rows(max(20, columns))[:height])
                try:
                    key = await asyncio.wait_for(terminal.keys.get(), FRAME_S)
                except TimeoutError:
                    continue
                if key == "q":
                    return
                self._selected = (self._selected + MOVES.get(key, 0)) % len(self._lights)
                self._message = ""
                try:
                    await self._press(key, self._lights[self._selected])
                except BacklightError as error:
                    self._message = str(error)

    async def _press(self, key: str, light: Backlight) -> None:
        """Carry out a key's action. `light` is the selected backlight."""
        call, board = self._client.call, self._boards[light.name]
        if key in STEPS:
            await asyncio.to_thread(call, light.name, "StepBrightness", "du", STEPS[key], 150)
        elif key == "p":
            await asyncio.to_thread(call, light.name, "SetPower", "bu", not light.power, 300)
        elif key == "c":
            await asyncio.to_thread(call, light.name, "ClearFaults")
        elif key == "t":
            for each in self._boards.values():
                each.touch()
        elif key == "r":
            board.model.inject(None)
        elif key == "f":
            # Inject the model's next kind of failure. After the last one, start again.
            model = board.model
            following = [None, *model.failures].index(model.failure) % len(model.failures)
            model.latch = None
            model.inject(model.failures[following])

    def _rows(self, columns: int) -> list[str]:
        paint = self._terminal.paint
        rows = [paint(BOLD, "backlightd") + ": the real daemon, simulated chips"]
        for index, light in enumerate(self._lights):
            rows += self._panel(light, index == self._selected, columns)
        rows.append(paint(RED, self._message[:columns]))
        rows += [line.replace("_", " ") for line in textwrap.wrap(KEYS, columns)]
        rows.append("Drive it from another terminal:")
        for command in self._commands:
            rows += shell_lines(command, columns)
        return rows

    def _panel(self, light: Backlight, selected: bool, columns: int) -> list[str]:
        """Return a backlight's rows: its summary, its light and state, and its dimming signal."""
        paint, board = self._terminal.paint, self._boards[light.name]
        colour = STATE_COLOURS.get(light.state, RED)
        zones = board.model.currents()
        glow = "".join(self._glow(current, GLOW_WIDTH // len(zones)) for current in zones)
        state = condition(light) + (
            f", broken: {board.model.failure}" if board.model.failure else ""
        )
        terminals = light.settings.wiring.sequence
        label = next(each.label for each in terminals if each.key.startswith(("pwm", "easyscale")))
        return [
            ("▶ " if selected else "  ") + paint(f"{BOLD};{colour}", summary(light, board.model)),
            f"       {glow} {paint(colour, state[: columns - 8 - GLOW_WIDTH])}",
            f" {label:>5} {paint(CYAN, waveform(board.wires[label])[: columns - 8])}",
        ]

    def _glow(self, current: float, width: int) -> str:
        """Return a bar whose shade shows `current`, which is a share of the full current."""
        seen = float(min(1.0, current) ** (1 / 2.2))  # correct for a monitor's gamma
        if not self._terminal.coloured:
            return SHADES[math.ceil(seen * (len(SHADES) - 1))] * width
        grey = round(255 * seen)
        return self._terminal.paint(f"38;2;{grey};{grey};{grey}", "█" * width)
