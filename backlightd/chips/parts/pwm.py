"""The chip "pwm": any LED driver with a PWM input."""

from ...common.scale import PWM_STEPS, Scale
from ...parse import values
from ...parse.table import Table
from ..base import Chip
from ..circuit import Circuit
from ..faults import PROTECTION
from ..wiring import (
    SHORTEST_PULSE_NS,
    SUPPLY_KEYS,
    Wiring,
    dimmer,
    sense,
    steady_senses,
    supply,
    switch,
)

REST_S = 0.025  # longer than any of the chips in this folder needs to shut down
# The default floor, as a duty, if the user does not give `shortest_pulse`.
USUAL_DIMMEST = 0.01


class Pwm(Chip):
    """A generic LED driver with a PWM input, and optionally an enable input and a fault output.

    There is no datasheet to take its limits from, so the user gives them in the configuration.
    """

    keys = ("pwm", "frequency", "shortest_pulse", "enable", "fault", "blanking", *SUPPLY_KEYS)
    full_scale_key = "full_current"

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        table.require("pwm", '"GPIO18"')
        table.require("frequency", '"20 kHz", from the range in the driver\'s datasheet')
        hz = table.get("frequency", values.quantity("Hz", 50, 500e3), 50.0)
        pwm = dimmer(table, "pwm", "PWM", hz)
        pulse = values.quantity("s", SHORTEST_PULSE_NS / 1e9, 0.5 / hz)
        if shortest_s := table.get("shortest_pulse", pulse, None):
            shortest_ns = round(1e9 * shortest_s)
            pwm = pwm._replace(shortest_high_ns=shortest_ns, shortest_low_ns=shortest_ns)
        enable, switched = switch(table, "enable", "EN"), supply(table)
        if amps := circuit.get("full_current", "A", 1e-6, 10):
            circuit.full_scale("full_current", amps)
        fault = sense(table, "fault", "FAULT", active_low=True)
        return Wiring(
            sequence=(pwm, enable),  # the same order as in the kernel's pwm-backlight
            scale=Scale(pwm.lowest_level, PWM_STEPS),
            rest_s=REST_S + 1 / hz + (switched.settle_s if switched else 0),
            supply=switched,
            senses=steady_senses(table, {PROTECTION: fault}),
            default_min_level=0 if shortest_s else round(USUAL_DIMMEST * PWM_STEPS),
            restartable=bool(enable.address or switched),
        )
