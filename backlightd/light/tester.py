"""The daemon's half of a self-test: it shows levels and takes readings.

The other half, in `cli/selftest/`, calls it over D-Bus and judges the results.

A test never writes to the controls that users set, so it has nothing to restore and changes nothing
that is saved. It shows its brightness with a `Trial`, which overrides those controls. A trial ends
when the caller ends it, when the caller leaves the bus, or TRIAL_TIMEOUT_S after it was shown. So a
test that is killed or frozen cannot leave a screen dark.

From its first call on, it records every fault and every failure of a pin, however brief.

Work that drives the chip directly runs as a job in the driver's task (`Driver.queue_job`). The
driver writes the normal level again afterwards.
"""

import asyncio
from contextlib import ExitStack, suppress
from typing import Any

from .. import __version__
from ..chips.easyscale import EasyScale
from ..chips.terminals import Sense, Switch
from ..common.alarm import Timer, now
from ..common.errors import BacklightError, Faulted, InvalidValue
from ..common.scale import Setpoint
from ..decision.request import Request, Source, Trial, check_range
from ..hardware.measurements import Description, FaultLines, LineLevels, TestFrame, Wire
from ..hardware.pins import Outcome, Reading
from .driver import Driver, Job
from .protection import NOT_RETRIED, settings_digest

TRIAL_TIMEOUT_S = 10.0
# The driver cannot apply the thermal limit during a job, so a job must be short.
FRAMES_IN_A_CALL = 25
# The wait between switching the chip and reading its fault lines. After switching it on, `blanking`
# is used instead if that is longer.
LINES_SETTLE_S = 0.1
# A fault line is sampled for this long, which is over two periods of the slowest PWM, at 50 Hz.
LINE_SAMPLED_S = 0.05
LATE = (Outcome.ABANDONED, Outcome.SPOILED)  # the outcomes of a frame that missed its timing


class Tester:
    """One caller's self-test of one backlight. Calls to it must not overlap.

    `source` is how the history names that caller.
    """

    def __init__(self, driver: Driver, source: Source) -> None:
        self._driver, self._light, self._chip = driver, driver.light, driver.chip
        self._source = source
        self._timeout = Timer(self._end_the_trial)
        self._expects_short = False
        self._closed = False
        self._began = now()
        self._faults = self._active_faults()
        self._failures: list[str] = []
        self._listeners = ExitStack()
        self._listeners.enter_context(self._light.protection.faulted.listening(self._note_fault))
        self._listeners.enter_context(self._light.changed.listening(self._note_failure))

    def _active_faults(self) -> dict[str, str]:
        protection = self._light.protection
        return {kind: protection.lines.get(kind, "") for kind in protection.active}

    def _note_fault(self, kind: str, began: bool) -> None:
        # The wire that grounds XFLT may bounce, and so look like any of its codes.
        if began and not self._expects_short:
            self._faults[kind] = self._light.protection.lines.get(kind, "")

    def _note_failure(self) -> None:
        if (problem := self._light.problem) and problem not in self._failures:
            self._failures.append(problem)

    async def describe(self) -> Description:
        """Return the daemon's version, a digest of the wiring, and all that has gone wrong."""
        chip = self._chip
        terminals = (chip.supply, *chip.sequence, *chip.senses.values())
        pins = {each.wiring.key: each.open_pin for each in terminals if each}
        doubts = {key: " ".join(pin.doubts) for key, pin in pins.items() if pin and pin.doubts}
        faults = self._faults | self._active_faults()
        wiring = settings_digest(self._light.settings)
        return Description(__version__, wiring, doubts, self._began, faults, self._failures)

    async def show(self, percent: float, zones: list[float]) -> None:
        """Show a brightness as a trial, and wait until it has been written.

        Every zone is at full unless `zones` gives their shares. Raises InvalidValue for a wrong
        value, or the driver's error if the write fails.
        """
        count = self._light.settings.wiring.zones
        if len(zones) not in (0, count):
            raise InvalidValue(f"Zones takes {count} value(s) here, not {len(zones)}.")
        for value in (percent, *zones):
            check_range("A percentage", value, 0, 100)
        if not self._closed:
            self._light.submit(
                Request(self._source, Trial(percent, tuple(zones) or (100.0,) * count))
            )
            self._timeout.set(now() + TRIAL_TIMEOUT_S)
        await self._applied()

    async def read_wire(self) -> Wire:
        """Return what the chip's inputs are set to, and what its switches read back."""
        light, chip, level = self._light, self._chip, self._driver.wire_level
        wired = [each for each in (chip.supply, *chip.sequence) if each and each.wiring.address]
        active = {each.wiring.key: each.share_active for each in wired}
        switches = [each for each in wired if isinstance(each, Switch)]
        read_back = {each.wiring.key: await each.pin.read_back() for each in switches}
        return Wire(level, light.curve.scale.current(max(0, level)), active, read_back)

    async def read_lux(self) -> float:
        """Read the light sensor of the `ambient` table, with no filter."""
        rule: Any = self._light.rules.get("ambient")
        if not rule:
            raise InvalidValue(f"{self._light.name} has no light sensor.")
        return float(await self._driver.board.lux(rule.config.sensor))

    async def read_fault_lines(self) -> FaultLines:
        """Read each fault line with the chip off, and then with the chip at its lowest level.

        The chip is lit even while it waits for a retry, because a miswired line would otherwise
        keep it off for ever. It is not lit after a shorted FET, or during a suspend.
        """
        chip, lines = self._chip, FaultLines({}, {})
        blanking_s = [sense.wiring.blanking_s for sense in chip.senses.values()]
        dimmest = Setpoint(self._light.curve.scale.lowest, (1.0,) * chip.wiring.zones)

        async def job() -> None:
            await chip.shut_down()
            await chip.rest()
            await asyncio.sleep(LINES_SETTLE_S)
            lines.off.update(await self._read_the_lines())
            is_cut_off = any(kind in NOT_RETRIED for kind in self._light.protection.active)
            if not (is_cut_off or self._light.controls.suspended):
                await chip.light(dimmest)
                await asyncio.sleep(max([LINES_SETTLE_S, *blanking_s]))
                lines.on.update(await self._read_the_lines())

        await self._with_the_chip(job)
        return lines

    async def _read_the_lines(self) -> dict[str, LineLevels]:
        """Sample each fault line as it is configured, and then, if safe, pulled up and down."""
        senses = self._chip.senses
        found = {key: LineLevels(await _high_for_a_while(each)) for key, each in senses.items()}

        async def pull_each_both_ways() -> None:
            for key, sense in senses.items():
                # A line with no `bias` keeps the last pull. So end with the pull that gives the
                # level that was found.
                high = found[key].high
                order = (False, True) if high > 0.5 else (True, False)
                pulled = {up: _high(sense, await sense.pin.sample_pulled(up)) for up in order}
                found[key] = LineLevels(high, pulled[True], pulled[False])

        await self._chip.run_unwatched(pull_each_both_ways)
        return found

    async def send_test_frames(self) -> list[TestFrame]:
        """Send EasyScale frames that the chip ignores, and return the timing of each.

        The chip must be lit. Its level is written again afterwards. Raises InvalidValue if it is
        not dimmed by EasyScale.
        """
        frames: list[TestFrame] = []
        terminals = [each for each in self._chip.sequence if isinstance(each, EasyScale)]
        if not terminals:
            raise InvalidValue(f"{self._light.name} is not dimmed by EasyScale.")
        wiring = self._chip.wiring
        # Choose a level that is safe even if the chip does accept a frame.
        level = max(wiring.scale.lowest, wiring.default_min_level)

        async def job() -> None:
            for _ in range(FRAMES_IN_A_CALL):
                if sent := await terminals[0].send_test_frame(level):
                    tries, arrived = len(sent.outcomes), sent.outcomes[-1] not in LATE
                    frames.append(
                        TestFrame(tries, arrived, sent.left_low, sent.stall_ns, sent.spare_ns)
                    )

        await self._with_the_chip(job)
        return frames

    async def expect_short(self) -> None:
        """Record that the person is about to ground XFLT, so that `put_back` clears the latch.

        Raises Faulted if a short is latched already.
        """
        if self._light.protection.fet_short:
            raise Faulted("A short is latched already, and a test must not clear it.")
        self._expects_short = True

    async def end(self) -> None:
        """Call `put_back`, and wait until the chip has been updated."""
        self.put_back()
        with suppress(BacklightError):  # a fault that is still there shows in Faults
            await self._applied()

    def put_back(self) -> None:
        """End the trial, and clear a short that `expect_short` announced.

        If the short is real, it latches again.
        """
        self._end_the_trial()
        if self._expects_short and self._light.protection.fet_short:
            self._driver.clear_faults(self._source)
        self._expects_short = False

    def close(self) -> None:
        self._closed = True
        self._listeners.close()
        self._timeout.cancel()

    def _end_the_trial(self) -> None:
        self._timeout.cancel()
        if self._light.controls.trial:
            self._light.submit(Request(self._source, Trial(None)))

    async def _applied(self) -> None:
        done: asyncio.Future[BacklightError | None] = asyncio.get_running_loop().create_future()
        self._driver.when_applied(done.set_result)
        if error := await done:
            raise error

    async def _with_the_chip(self, job: Job) -> None:
        """Run a job in the driver's task. Raise the driver's error unless the job completed."""
        ended = False

        async def whole_job() -> None:
            nonlocal ended
            await job()
            ended = True

        self._driver.queue_job(whole_job)
        try:
            await self._applied()
        except BacklightError:
            if not ended:
                raise


async def _high_for_a_while(sense: Sense) -> float:
    """Return the share of LINE_SAMPLED_S for which a line is high.

    One reading is so short that it could fall between two pulses of a slow wave.
    """
    highs, until = [], now() + LINE_SAMPLED_S
    while True:
        highs.append(_high(sense, await sense.pin.sample()))
        if now() >= until:
            return sum(highs) / len(highs)


def _high(sense: Sense, reading: Reading) -> float:
    """Return the share of the samples that were high, whatever the line's polarity."""
    is_active_low = sense.wiring.address and sense.wiring.address.active_low
    return 1 - reading.active if is_active_low else reading.active
