"""Law 9, for the failures that are not a failed call, and the pace of the retries."""

import asyncio
import copy
from asyncio import sleep
from itertools import cycle, pairwise

import pytest
from failing import Failure, How, SimulatedRig
from harness import HMI, KEYPAD, PANEL, TV
from life import RULES, Life

from backlightd.common.alarm import now
from backlightd.hardware.pins import Outcome
from backlightd.sim.board import SimNotes
from backlightd.sim.pins import Stall
from backlightd.sim.wires import LOW, MS

SECOND = TV | {"pwm": "pwmchip0:0", "enable": "GPIO23", "fault": "GPIO24"}


class MeddlingRig(SimulatedRig):
    """Passes each call of a pin, and its result, to `meddle`, which returns the result to give."""

    def __init__(self, meddle=lambda name, args, result: result):
        super().__init__(Failure())
        self._meddle = meddle

    async def call_pin(self, pin, claim, method, *args, **named):
        result = await super().call_pin(pin, claim, method, *args, **named)
        return self._meddle(method.__name__, args, result)


async def pester(life, mischief=lambda board: None):
    """Half a minute of requests, hotplug events and mischief, twenty times a second."""
    await life.start()
    for _, percent in zip(range(600), cycle([80, 84]), strict=False):
        await sleep(0.05)
        mischief(life.rig.boards["a"])
        life.rig.hotplug.emit()
        await life.set_brightness(percent)


def assert_backed_off(life):
    """It did go on trying, but in the end only every 5 s."""
    for eye in life.eyes.values():
        assert not eye.blinked_fast
        assert 2 <= eye.flashes_since(now() - 15) <= 3.5


async def test_a_chip_that_works_but_never_acknowledges_still_takes_every_level():
    def lose_the_acknowledge(name, args, sent):
        return sent._replace(outcomes=[Outcome.NO_ACK]) if name == "send" else sent

    life = Life({"a": PANEL | {"ack": True}}, MeddlingRig(lose_the_acknowledge))
    await pester(life)
    assert_backed_off(life)
    await life.set_brightness(20)  # so the thermal limit would arrive too
    assert life.rig.currents("a") == pytest.approx([0.2], abs=0.01)


async def test_stalls_that_shut_the_chip_down():
    def stall(board):
        if board.model.mode() == "easyscale" and not board.mishaps.stalls:
            board.mishaps.stalls.append(Stall(2, LOW, 3 * MS))

    life = Life({"a": PANEL}, MeddlingRig())
    await pester(life, stall)
    assert_backed_off(life)


async def test_a_fault_with_short_retries():
    def trip(board):
        board.model.inject("isolated")
        board.model.inject(None)

    life = Life({"a": HMI | {"retries": ["100 ms"] * 10, "blanking": "10 ms"}}, MeddlingRig())
    await pester(life, trip)
    assert_backed_off(life)


async def test_a_guard_that_keeps_dying_on_a_shared_supply():
    reports = []

    def note_the_guard(name, args, result):
        if name == "guard":
            reports.append(args)
        return result

    def kill_a_guard(board):
        if board.model.powered and any(board.model.currents()):
            supply, on_cut = reports[-1]
            with supply.cut():
                on_cut(False)

    life = Life({"a": TV, "b": SECOND}, MeddlingRig(note_the_guard))
    await pester(life, kill_a_guard)
    assert_backed_off(life)


async def test_a_daemon_that_crashes_in_every_write():
    crashed, notes = asyncio.Event(), {}

    def crash(name, args, result):
        if name == "send" and not crashed.is_set():
            notes.update(copy.deepcopy(life.rig.boards["a"].notes.written))
            crashed.set()
        return result

    life, ends = Life({"a": PANEL}, MeddlingRig(crash)), now() + 30
    while now() < ends:
        await life.start()
        await crashed.wait()
        await life.hand_over()
        life.rig.boards["a"].notes = SimNotes(dict(notes))  # nothing after the crash counts
        await sleep(0.5)  # RestartSec
        crashed.clear()
    assert_backed_off(life)


async def test_a_thermometer_that_fails_every_other_time():
    thermal = RULES["thermal"] | {"interval": "100 ms"}
    life = Life({"a": KEYPAD | {"thermal": thermal}}, SimulatedRig(Failure(0, How.EVERY_OTHER)))
    await life.start()
    assert life.failure.device == "celsius"
    await sleep(30)
    assert_backed_off(life)


async def test_only_ten_healthy_minutes_or_a_clear_make_the_retries_quick_again():
    life = Life({"a": KEYPAD}, SimulatedRig(Failure()))
    await life.start()
    levels, wire = cycle([80, 84]), life.rig.boards["a"].wires["CTRL"]

    async def gaps_s(count):
        """Fail one write as soon as the light is back, and return the times between returns."""
        returns = []
        for _ in range(count + 1):
            life.rig.failure = Failure(0)
            await life.set_brightness(next(levels))
            await sleep(0.02)
            while not wire.wave.duty:
                await sleep(0.02)
            returns.append(now())
        return [round(later - earlier) for earlier, later in pairwise(returns)]

    assert await gaps_s(5) == [1, 2, 4, 5, 5]
    await sleep(590)
    await life.restart()
    assert await gaps_s(1) == [5]
    await sleep(610)
    assert await gaps_s(2) == [1, 2]
    await life.call("a", "ClearFaults")
    await life.restart()
    assert await gaps_s(1) == [1]


async def test_a_pin_that_comes_late_lights_at_once():
    life = Life({"a": KEYPAD}, SimulatedRig(Failure(0, How.UNPLUGGED)))
    await life.start()
    await sleep(20)
    life.failure.repair()
    life.rig.hotplug.emit()
    await sleep(0.02)
    assert life.rig.currents("a") == pytest.approx([0.9], abs=0.01)
