"""A schedule on the kernel's own clock."""

import time

import rig
from harness import KEYPAD, toml, until


def test_it_is_lit_in_1970_until_the_clock_is_set(start, wall_clock):
    time.clock_settime(time.CLOCK_REALTIME, time.monotonic() + 60)  # the earliest that it allows
    light = start(toml(a=KEYPAD | {"schedule": {'"07:00"': 100, '"22:00"': 0}}))["a"]
    assert rig.duty(0) > 0 and "clock is not set" in light.Notices[0]
    rig.set_clock("23:00:00")
    until(lambda: rig.duty(0) == 0 and not light.Notices)
