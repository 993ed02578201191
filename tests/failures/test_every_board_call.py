"""Fails every call to the board in turn, for each wiring and each rule."""

import pytest
from failing import SimulatedRig
from harness import KEYPAD, TV
from life import RULES, assert_every_call_may_fail
from wirings import WIRINGS

from backlightd import rules
from backlightd.hardware.pins import Charge

SECOND = TV | {"pwm": "pwmchip0:0", "enable": "GPIO23", "fault": "GPIO24"}
SETUPS = {name: {"a": keys} for name, keys in WIRINGS.items()}
SETUPS |= {name: {"a": KEYPAD | {name: RULES[name]}} for name in rules.RULES}
SETUPS["two 5960s on one supply"] = {"a": TV, "b": SECOND}


class WarmAndOnBattery(SimulatedRig):
    def prepare(self, board):
        board.temperature_c = 66.0
        board.set_charge(Charge(on_battery=True, percent=50.0))


@pytest.mark.parametrize("keys", SETUPS.values(), ids=SETUPS)
def test_every_call_to_the_board_fails_in_turn(keys, record_property):
    assert_every_call_may_fail(keys, WarmAndOnBattery, record_property)
