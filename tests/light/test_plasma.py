"""Beside a model of Plasma's dimming. tests/desktop has the real one."""

import random
from asyncio import sleep

import pytest
from simulated import Bench

from backlightd.pins import Shown

KEYS = {"chip": "kernel", "default_brightness": 80}
IDLE = {"idle": {"dim_after": "1 min", "off_after": "2 min"}}


class Plasma:
    """Dims to 30%, and takes any level that it did not write for the user's."""

    def __init__(self, bench, runs=True):
        self.bench, self._runs = bench, runs
        self._chosen = self._written = self.level
        self.attach()

    def attach(self):
        dimming = self.bench.driver.others.plasma
        if self._runs:
            dimming.suspected.listen(dimming.confirm)

    @property
    def level(self):
        return round(255 * self.bench.current)

    async def wait(self, seconds):
        for _ in range(seconds):
            await sleep(1)
            if self.level != self._written:
                self._chosen = self._written = self.level

    async def ramp(self, goal):
        start = self.level
        for level in dict.fromkeys(round(start + (goal - start) * n / 3) for n in (1, 2, 3)):
            pin = self.bench.driver.chip.sequence[0].pin
            await pin.write(None, Shown(level, (await pin.read()).on))
            pin.value_was_written = True
            await self.bench.applied()
            pin.value_was_written = False
        self._written = goal

    async def dim(self):
        await self.ramp(max(1, round(0.3 * self._chosen)))

    async def wake(self):
        if self._chosen != self._written:
            await self.ramp(self._chosen)


@pytest.mark.parametrize("seed", range(8))
async def test_the_brightness_comes_back_whoever_dims_and_whoever_wakes_first(seed):
    rng, bench = random.Random(seed), await Bench(KEYS | IDLE)
    plasma = Plasma(bench)

    async def we_wake():
        bench.light.wake()

    for _ in range(25):
        chosen = rng.randint(30, 255)
        await bench.level(chosen)
        await plasma.wait(rng.choice([10, 70, 130]))
        await plasma.dim()
        if rng.random() < 0.2:
            await plasma.wait(1)
            bench.light.sleep()
        await plasma.wait(rng.choice([3, 70, 130]))
        if rng.random() < 0.3:
            await bench.restart()
            plasma.attach()
        for wake in rng.sample([we_wake, plasma.wake], 2):
            await wake()
            await plasma.wait(1)
        assert plasma.level == bench["Level"] == chosen


@pytest.mark.parametrize(
    ("keys", "runs", "unused_s", "level"),
    [(IDLE, False, 20, 60), (IDLE, True, 1, 60), (IDLE, True, 20, 80), ({}, True, 20, 60)],
    ids=["no Plasma", "someone is there", "another share", "use is not watched"],
)
async def test_a_write_that_lacks_one_of_its_marks_is_the_users_choice(keys, runs, unused_s, level):
    bench = await Bench(KEYS | keys)
    await bench.level(200)
    plasma = Plasma(bench, runs)
    await plasma.wait(unused_s)
    await plasma.ramp(level)
    bench.light.sleep()
    await plasma.wait(5)
    bench.light.wake()
    await plasma.wait(1)
    assert plasma.level == level


async def test_a_newer_choice_is_not_undone():
    bench = await Bench(KEYS | IDLE)
    plasma = Plasma(bench)
    await plasma.wait(20)
    await plasma.dim()
    await plasma.wait(130)
    bench.light.preset(33)
    bench.light.wake()
    assert bench["Brightness"] == 33


async def test_it_is_left_to_plasma_if_we_have_not_written():
    """Or the light would jump up, and back to where Plasma's ramp begins."""
    bench = await Bench(KEYS | IDLE)
    plasma = Plasma(bench)
    await plasma.wait(20)
    await plasma.dim()
    dimmed = plasma.level
    bench.light.wake()
    await plasma.wait(1)
    assert plasma.level == dimmed


async def test_loginds_late_answer_outlasts_a_restart():
    bench = await Bench(KEYS | IDLE)
    await bench.level(200)
    plasma = Plasma(bench, runs=False)
    await plasma.wait(20)
    await plasma.dim()
    await plasma.wait(1)
    bench.driver.others.plasma.confirm()
    await bench.restart()
    await plasma.wait(130)
    bench.light.wake()
    await plasma.wait(1)
    assert plasma.level == 200
