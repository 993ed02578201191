"""Telling a person from a device's noise. tests/kernel has the real devices."""

import random

import pytest
from evdev import ecodes as e

from backlightd.linux.input.activity import ActivityFilter, ActivityKind
from backlightd.linux.input.node import Axis

AXIS = Axis(500, 0, 1000, 0, 0, 0)
CODES = (e.ABS_MT_SLOT, e.ABS_MT_TRACKING_ID, e.ABS_MT_POSITION_X)


def screen():
    return ActivityFilter(dict.fromkeys(CODES, AXIS._replace(value=0)), is_pointer=True)


def frame(time, *events):
    stamp = (int(time), round(time % 1 * 1e6))
    return [(*stamp, *event) for event in (*events, (e.EV_SYN, 0, 0))]


def contact(time, down, x=None):
    place = [] if x is None else [(e.EV_ABS, e.ABS_MT_POSITION_X, x)]
    return frame(time, (e.EV_ABS, e.ABS_MT_TRACKING_ID, 7 if down else -1), *place)


@pytest.mark.parametrize("apart", [False, True], ids=["read together", "read apart"])
def test_phantoms_soon_stop_counting_and_a_real_touch_never_does(apart):
    activity, rng, counted = screen(), random.Random(1), 0
    for time in range(10, 1000, 10):
        down, up = contact(time, True, rng.randrange(1000)), contact(time + 0.0002, False)
        batches = [down, up] if apart else [down + up]
        counted += {activity.classify(each, time + 0.001) for each in batches} != {
            ActivityKind.NONE
        }
    assert counted <= 3 and activity.has_ghost_touches
    assert (
        activity.classify(contact(2000, True, 5), 2000) is ActivityKind.NONE and activity.undecided
    )
    assert activity.classify([], 2000.006) is ActivityKind.REAL
    assert (
        activity.classify(contact(3000, True) + contact(3000.05, False), 3000.1)
        is ActivityKind.REAL
    )


def test_a_contact_that_only_trembles_stops_counting_and_one_that_moves_does_not():
    for step, last in ((0, ActivityKind.NONE), (20, ActivityKind.REAL)):
        activity, rng = screen(), random.Random(1)
        activity.classify(contact(0, True, 100), 0)
        for time in range(1, 30):
            x = 100 + step * time + rng.randint(-3, 3)
            use = activity.classify(frame(time, (e.EV_ABS, e.ABS_MT_POSITION_X, x)), time)
        assert use is last


def test_a_key_that_only_repeats_stops_counting():
    activity = ActivityFilter({}, is_pointer=False)
    uses = [activity.classify(frame(t, (e.EV_KEY, e.KEY_A, 2 if t else 1)), t) for t in range(5)]
    assert uses == [
        ActivityKind.REAL,
        ActivityKind.CONTINUING,
        ActivityKind.CONTINUING,
        ActivityKind.NONE,
        ActivityKind.NONE,
    ]


def test_a_gamepad():
    pad, rng = (
        ActivityFilter({e.ABS_X: AXIS, e.ABS_HAT0X: Axis(0, -1, 1, 0, 0, 0)}, False),
        random.Random(1),
    )
    jitter = [frame(0, (e.EV_ABS, e.ABS_X, 500 + rng.randint(-30, 30))) for _ in range(500)]
    assert {pad.classify(each, 0) for each in jitter} == {ActivityKind.NONE}
    for event in ((e.EV_ABS, e.ABS_X, 700), (e.EV_ABS, e.ABS_HAT0X, 1), (e.EV_KEY, e.BTN_A, 1)):
        assert pad.classify(frame(0, event), 0) is ActivityKind.REAL


def test_a_tap_that_is_read_late_keeps_its_time():
    activity = screen()
    assert activity.classify(contact(5, True) + contact(5.1, False), 5.5) is ActivityKind.REAL
    assert activity.pressed_at == 5
