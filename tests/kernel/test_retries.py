"""Law 9 on the wire: a failure never makes the light blink fast."""

import time
from itertools import pairwise

import rig
from harness import KEYPAD, toml, until


def lit_at_s(channel):
    """The times at which a PWM channel went from dark to lit."""
    changes = [rig.Pwm(0, 0, 0, 0, ""), *rig.pwm(channel)]
    return [new.ns / 1e9 for old, new in pairwise(changes) if new.duty and not old.duty]


def test_a_loose_expander_relights_the_panel_ever_more_rarely(start):
    rig.ctl("expander 100")
    light = start(toml(a=KEYPAD | {"chip": "pwm", "frequency": "1k", "enable": "EXP0"}))["a"]
    light.becomes("on")
    rig.ctl("clear")

    def wobble():
        for command in ("expander 0", "expander 100"):
            rig.ctl(command)
            time.sleep(0.1)
        return len(lit_at_s(0)) >= 5

    until(wobble, 60, every_s=0)
    times = lit_at_s(0)
    # A retry that finds the expander gone lights the panel later, so take two gaps at a time.
    assert times[2] - times[0] > 1 and times[4] - times[2] > 4, times
    light.becomes("on")
