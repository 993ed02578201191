"""The TLC5960: an eight-channel LED driver with external FETs, in one to four zones.

The datasheet's sections have no numbers, so comments give their titles, tables and figures.

    Terminal    Key       Purpose
    CTRL1 to 4  pwm       One PWM input for each zone.
    EN          enable    Enables the chip. Toggling it clears the latched faults.
    VADJ        vadj      Lowers the current of all the zones. See `vadj.py`.
    XFLT        fault     Reports a fault as a duty cycle. See `xflt.py`.
                supply    Switches the LED supply, which cascaded chips may share.

Only `pwm` is required. `tlc5960_circuit.py` has the design equations.

Power-on goes in this order: VADJ to its floor, the supply, EN, a wait, the CTRL inputs, and then
VADJ up to its target. The wait is needed because a string that is lit before its supply is up
latches a false led-open.

Cascaded chips that share CTRL and EN are one backlight, whose `fault` lists the XFLT of each.

The main danger is a shorted FET. The chip reports it by holding XFLT low, but only cutting the
supply stops the current. So each XFLT has a guard process (`linux/gpio/guard.c`), which cuts the
supply without the daemon. `../rail.py` keeps the guards running, and notifies this class of a cut:

    Event                        Action                                      `_cut`
    `open` or `reset`            Clear the guards' latches.                  clear
    A cut, and XFLT stayed low   Report the short, and stop reading codes.   set
    A cut after a glitch, or     The rail restarts every chip that it        set
    the guard has ended          feeds.

An overheated chip also holds XFLT low, and is treated as a short. While `_cut` is set, `light`
turns on neither the supply, nor EN, nor a zone.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from ...common.logs import log
from ...common.scale import PWM_STEPS, Scale, Setpoint
from ...parse import values
from ...parse.table import Table
from ..base import Chip, Monitor, PriorState, try_all
from ..circuit import Circuit
from ..faults import FET_SHORT
from ..terminals import GuardedSense, Host
from ..wiring import SUPPLY_KEYS, DimmerWiring, SenseWiring, Wiring, dimmer, sense, supply, switch
from . import tlc5960_circuit, vadj, xflt

# Recommended Operating Conditions
PULSE_NS = 4000  # the shortest high or low on CTRL: t_WH0 and t_WL0
EN_S = 0.001  # our wait around an edge of EN; t_WH1, t_WL1 and t_SU0 need 50 µs
PWM_HZ = values.quantity("Hz", 50, 1e9 / (2 * PULSE_NS))
DEFAULT_HZ = 240  # Figure 33
# The PWM inputs that are used, by the number of zones: Tables 1 and 3.
INPUTS = {
    1: ("CTRL1",),
    2: ("CTRL1", "CTRL3"),
    3: ("CTRL1", "CTRL2", "CTRL3"),  # with two channels unused, as in Figure 27
    4: ("CTRL1", "CTRL2", "CTRL3", "CTRL4"),
}
# Above this frequency the shortest low is over a tenth of the period, so the top levels are coarse.
COARSE_ABOVE_HZ = 25e3
# The on-time that the chip needs to detect a fault: t_DET at its longest, in Electrical
# Characteristics.
DETECTION_NS = 31_000
MOST_CASCADED = 16  # our own limit, as each XFLT takes two processes


class Tlc5960(Chip):
    """A TLC5960, with its zones, its analog dimming and its guard."""

    packages = "dar?(g4)?"
    keys = ("pwm", "frequency", "vadj", "enable", "fault", *SUPPLY_KEYS)
    full_scale_key = "r_sense"

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        hz = table.get("frequency", PWM_HZ, DEFAULT_HZ)
        inputs = _read_inputs(table, hz)
        enable = switch(table, "enable", "EN")
        faults = _read_faults(table)
        dimmest = PULSE_NS * hz / 1e9 * (tlc5960_circuit.LINEAR_FROM if "vadj" in table else 1)
        wiring = Wiring(
            sequence=(enable, *inputs),
            scale=Scale(math.ceil(round(dimmest * PWM_STEPS, 6)), PWM_STEPS),
            rest_s=EN_S + 1 / hz,  # a new duty takes effect when the period ends
            supply=supply(table, shared_as="a cascade's LED supply"),  # Figure 26
            senses=faults,
            zones=len(inputs),
            restartable=enable.address is not None,
        )
        headroom = tlc5960_circuit.analyse(circuit, wiring.zones, "vadj" in table)
        if "vadj" in table:
            wiring = vadj.added_to(wiring, table, headroom)
        _warn_if_unguarded(table)
        _warn_of_a_coarse_top(table, wiring, hz)
        return wiring

    @classmethod
    def current(cls, wiring: Wiring, setpoint: Setpoint) -> float:
        analog, duty = vadj.split(wiring, setpoint.level)
        ctrl = _ctrls(wiring)[0]
        return analog * ctrl.on_time_ns(duty * max(setpoint.shares)) / ctrl.period_ns

    @classmethod
    def notices(cls, wiring: Wiring, setpoint: Setpoint) -> list[str]:
        _, duty = vadj.split(wiring, setpoint.level)
        least_duty = duty * min(share for share in setpoint.shares if share)
        if least_duty == 1 or _ctrls(wiring)[0].on_time_ns(least_duty) >= DETECTION_NS:
            return []
        return [
            "The on-time is under 31 µs, too short for the chip to detect open or shorted LEDs."
        ]

    def __init__(self, wiring: Wiring, host: Host) -> None:
        super().__init__(wiring, host)
        self._zones = [self.dimmers[each.key] for each in _ctrls(wiring)]
        self._vadj = vadj.Vadj(self.dimmers["vadj"], wiring) if "vadj" in self.dimmers else None
        # Below this level CTRL's pulse cannot get shorter, so the current falls no further.
        if self._vadj:
            self.lowest_useful_level = math.floor(
                _ctrls(wiring)[0].lowest_level * vadj.floor(wiring)
            )
        self._codes = dict.fromkeys(self.guarded, xflt.HEALTHY)  # the last code on each XFLT
        self._cut = asyncio.Event()  # set if a guard has cut the supply since the last reset

    async def open(self, prior: PriorState) -> None:
        self._cut.clear()
        await super().open(prior)
        for line in self.guarded:
            if code := await xflt.read(line.pin, xflt.UNREAD):
                self._code_changed(line, code)

    async def light(self, setpoint: Setpoint) -> None:
        """Show a setpoint. VADJ falls before the zones' duties change, and rises after them."""
        analog, duty = vadj.split(self.wiring, setpoint.level)
        zones = list(zip(self._zones, setpoint.shares, strict=True))
        lights_a_zone = not self.lit or any(share and not zone.running for zone, share in zones)
        if not self.lit:
            if self._vadj:
                await self._vadj.start()
            await self._power_on()
        elif self._vadj and lights_a_zone:
            await self._wait(await self._vadj.fall_to_the_floor())
        elif self._vadj:
            await self._vadj.fall_to(analog)
        for zone, share in zones:
            if not self._cut.is_set():
                await zone.set_duty(duty * share)
        if self._vadj:
            if lights_a_zone:
                self._vadj.zone_was_lit(self._zones[0].wiring.period_ns / 1e9)
            await self._vadj.rise_to(analog, self._cut)

    async def reset(self) -> None:
        """Shut the chip down, clear its latched faults, and start the guards again."""
        self._cut.clear()
        # The guards are started even if a pin fails, as another chip may need the supply.
        await try_all(step() for step in (self._clear_the_latches, self.supply.rearm))

    async def _clear_the_latches(self) -> None:
        was_shorted = bool(self._shorted_lines)
        await super().reset()
        # After an overheat, XFLT stays low until EN rises again (Table 2). So pulse EN, or the
        # guard would report the same fault at once.
        if was_shorted:
            for step in (self.switches["enable"].drive, self.switches["enable"].release):
                await asyncio.sleep(EN_S)
                await step()
        self._end_the_codes()  # Table 2: EN has cleared them

    async def run_unwatched(self, work: Callable[[], Awaitable[None]]) -> None:
        """Await `work`, which ends the guards, and then start them again.

        Do nothing if the chip is lit, or if its supply is on or needed.
        """
        if not self.lit:
            await self.supply.without_guards(partial(super().run_unwatched, work))

    def faults_since_reset(self) -> list[str]:
        return [FET_SHORT] if self._shorted_lines else []

    @property
    def _shorted_lines(self) -> list[GuardedSense]:
        return [line for line in self.guarded if line.is_latched]

    def _on_guard_cut(self, confirmed: bool) -> None:
        self._cut.set()
        for task in self._monitoring:
            task.cancel()
        if confirmed:
            self._report(FET_SHORT, self._shorted_lines)
            self._end_the_codes()
        else:
            name = self.host.name
            text = "%s: XFLT was low for a moment or its guard ended, so the chip is restarted"
            log.warning(text, name, extra={"BACKLIGHT": name})

    async def _power_on(self) -> None:
        """Turn on the supply and then EN, and wait until the zones may be lit."""
        self.lit = True
        # Start new followers of XFLT. An old one may hold a code that was ignored while the supply
        # was off, and it would not report that code again.
        await self._unwatch()
        for terminal in (self.supply, self.switches["enable"]):
            if not self._cut.is_set():
                await terminal.drive()
        self.watch()
        # Lighting before the LED supply is up would latch a false open string.
        await self._wait(max(EN_S, *(each.wiring.settle_s for each in self._inputs)))

    async def _wait(self, seconds: float) -> None:
        """Sleep, but return at once if the guard cuts, so that a short is handled promptly."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._cut.wait(), seconds)

    def _monitors(self) -> list[Monitor]:
        if self._cut.is_set():
            return []
        return [
            xflt.Follower(line.pin, code, partial(self._code_changed, line)).run
            for line, code in self._codes.items()
        ]

    def _code_changed(self, line: GuardedSense, code: str) -> None:
        """Report the fault that a code on an XFLT names, and end those that no XFLT shows."""
        if code in (xflt.LED_OPEN, xflt.UNREADABLE) and not self.supply.on:
            return  # without the LED supply, every string seems open
        self._codes[line] = code
        # The new fault begins before the old one ends, so that the state never reads as healthy.
        for kind in sorted(xflt.FAULTS, key=lambda kind: kind != code):
            self._report(kind, [each for each, shown in self._codes.items() if shown == kind])

    def _end_the_codes(self) -> None:
        for line in self.guarded:
            self._code_changed(line, xflt.HEALTHY)

    def _report(self, kind: str, lines: list[GuardedSense]) -> None:
        """Report a fault as active if any of the XFLT lines shows it. In a cascade, name them."""
        names = " and ".join(line.name for line in lines) if len(self.guarded) > 1 else ""
        self.host.on_fault(kind, bool(lines), names)


def _read_inputs(table: Table, hz: float) -> list[DimmerWiring]:
    """Read `pwm`, and return the wiring of one CTRL input for each zone."""
    table.require("pwm", '["pwmchip0:0", "pwmchip0:1"]')
    channels = table.items("pwm")
    if "pwm" in table and len(channels) not in INPUTS:
        table.error("pwm", f"the chip has no mode for {len(channels)} zones; give 1 to 4")
    labels = INPUTS.get(len(channels), ("CTRL",) * len(channels))
    return [
        dimmer(where, key, label, hz)._replace(shortest_high_ns=PULSE_NS, shortest_low_ns=PULSE_NS)
        for (where, key), label in zip(channels, labels, strict=True)
    ]


def _read_faults(table: Table) -> tuple[SenseWiring, ...]:
    """Read `fault`, and return the wiring of the XFLT of each chip."""
    items, faults = table.items("fault"), []
    if "fault" in table and not 1 <= len(items) <= MOST_CASCADED:
        table.error("fault", f"this takes from 1 to {MOST_CASCADED} lines; give one for each chip")
    for number, (where, key) in enumerate(items, 1):
        fault = sense(where, key, f"XFLT{number}" if len(items) > 1 else "XFLT", active_low=True)
        if fault.address:
            faults.append(fault._replace(has_guard=True))
        if fault.address and not fault.address.active_low:
            where.warn(
                key,
                "XFLT is active low, so unless an inverter is fitted, a shorted FET is taken for a "
                "healthy chip and is never cut off; remove active_low = false",
            )
    return tuple(faults)


def _warn_if_unguarded(table: Table) -> None:
    """Warn unless both `fault` and `supply` are wired.

    The chip only reports a shorted FET (Table 2). The guard needs both pins to stop the current.
    """
    fixes = {"fault": "wire XFLT to fault", "supply": "switch the LED supply with supply"}
    if missing := [key for key in fixes if key not in table]:
        fix = ", and ".join(fixes[key] for key in missing)
        table.warn(missing[-1], f"nothing stops the current through a shorted FET; {fix}")


def _warn_of_a_coarse_top(table: Table, wiring: Wiring, hz: float) -> None:
    """Warn if CTRL's shortest low makes many levels below a duty of 100% give the same current."""
    if hz > COARSE_ABOVE_HZ:
        steady = vadj.floor(wiring)  # the share of the current from which CTRL stays high
        pulsed = steady * (1 - PULSE_NS * hz / 1e9)
        first, last = round(pulsed * PWM_STEPS), round(steady * PWM_STEPS) - 1
        table.warn(
            "frequency",
            f"CTRL cannot be low for less than 4 µs, so the levels {first} to {last} all give "
            f"{pulsed:.0%} of the current; use 25 kHz or less",
        )


def _ctrls(wiring: Wiring) -> list[DimmerWiring]:
    """Return the wiring of the CTRL inputs: all the PWM inputs except VADJ."""
    return [each for each in wiring.sequence if isinstance(each, DimmerWiring) and each.lights]
