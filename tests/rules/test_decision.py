"""The decision and the rules' logic, with no event loop, board or driver."""

import dataclasses
import subprocess
import sys

import pytest
from harness import KEYPAD
from simulated import parse

from backlightd.decision import request
from backlightd.decision.curve import Curve, Output
from backlightd.decision.decider import Decider
from backlightd.decision.request import Choose, Reading, Request, Source
from backlightd.decision.state import Moment
from backlightd.hardware.pins import Charge
from backlightd.rules import make_rules

PERSON = Source("program", "a person")


def test_a_sequence_can_be_replayed_from_plain_data():
    thermal = {"sensor": "cpu", "warm": 60, "hot": 80}
    keys = {"idle": {"off_after": "1 min"}, "battery": {"limit": 60}, "thermal": thermal}
    settings = parse(KEYPAD | keys)
    rules = make_rules(settings.rules)
    decider = Decider(list(rules.values()), preset=80, zones=1, is_a_screen=True, time=0)
    decider.begin()
    battery = rules["battery"].source
    curve, target = Curve(settings.light.scale, None), Output(80, (100,))
    for time, asked, brightness, record in (
        (1, Request(battery, Reading(Charge(True, 50))), 60, "moved its ceiling to 60%"),
        (2, Request(PERSON, Choose(90)), 90, "set the brightness to 90%, as a hold"),
        (3, Request(rules["thermal"].source, Reading(80)), 20, "moved its ceiling to 20%"),
        (62, None, 0, "darkened it, which ended the hold"),
    ):  # fmt: skip
        if not asked:
            assert decider.due == time
            (asked,) = decider.overdue(time, 0)
        target, _, recorded = decider.apply(asked, Moment(time, 0, curve, target))
        assert (target.brightness, recorded) == (brightness, record)


def test_a_change_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        request.Choose(5).percent = 6


def test_the_rules_load_without_asyncio_as_backlightctl_needs_them():
    code = "from backlightd.cli.ctl import declared; list(declared.help_lines()); import sys; "
    subprocess.run([sys.executable, "-c", code + "assert 'asyncio' not in sys.modules"], check=True)
