"""The input hubs in this process, on real devices, so that a test can choose the exact moment."""

import asyncio
import math
import os
import time
from contextlib import suppress
from pathlib import Path

import pytest
from devices import Input
from evdev import ecodes as e

from backlightd.common.alarm import cancel
from backlightd.hardware.inputs import InputUser, KeyUser
from backlightd.linux.input.device import Device, InputHub
from backlightd.linux.input.keys import Keyboard, KeyHub

CHORD = (e.KEY_A, e.KEY_B)


def ignore(*args):
    return None


def always(*args):
    return True


def key_user(on_press=ignore):
    return KeyUser(None, frozenset(CHORD), e.REL_DIAL, on_press, ignore, ignore)


def swallowing_user():
    return InputUser(None, math.inf, ignore, ignore, always, always, always)


def descriptors_of(device):
    count = 0
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            count += os.readlink(link) == device.path
    return count


async def eventually(condition):
    async with asyncio.timeout(5):
        while not condition():
            await asyncio.sleep(0.01)


@pytest.mark.parametrize(
    ("make_hub", "user"),
    [(lambda: InputHub(Device), swallowing_user()), (lambda: KeyHub(Keyboard), key_user())],
    ids=["idle", "keys"],
)
def test_a_user_that_leaves_at_any_moment_leaves_nothing_open(make_hub, user):
    async def serve(hub):
        async with hub.serving(user):
            await asyncio.Future()

    async def come_and_go(keyboard):
        hub, before, were_open = make_hub(), descriptors_of(keyboard), 0
        for turns in range(1, 30):
            task = asyncio.create_task(serve(hub))
            for _ in range(turns):
                await asyncio.sleep(0)  # one turn of the event loop
                time.sleep(0.001)  # and one for its threads
            were_open += bool(hub.readers)
            await cancel(task)
            assert (descriptors_of(keyboard), keyboard.is_grabbed()) == (before, False), turns
        assert 0 < were_open < 29, "it must leave both before and after the device is open"

    with Input("keyboard") as keyboard:
        asyncio.run(come_and_go(keyboard))


def test_a_user_that_comes_while_the_last_one_leaves_is_served():
    async def overlap(keyboard):
        hub, pressed = KeyHub(Keyboard), []
        first = hub.serving(key_user())
        await first.__aenter__()
        await eventually(lambda: hub.readers)
        leaving = asyncio.create_task(first.__aexit__(None, None, None))
        await asyncio.sleep(0)
        async with hub.serving(key_user(lambda code, *more: pressed.append(code))):
            await eventually(leaving.done)

            def is_heard():
                keyboard.key(e.KEY_A, True)
                keyboard.key(e.KEY_A, False)
                return pressed

            await eventually(is_heard)

    with Input("keyboard") as keyboard:
        asyncio.run(overlap(keyboard))


def test_asking_which_keys_are_held_loses_no_press():
    async def play_a_chord(keyboard):
        hub, heard = KeyHub(Keyboard), []

        def on_press(code, *more):
            keyboard.key(CHORD[1], True)  # after the first key was read, and before the question
            heard.append((code, set(hub.held())))

        async with hub.serving(key_user(on_press)):
            await eventually(lambda: hub.readers)
            keyboard.key(CHORD[0], True)
            await eventually(lambda: len(heard) == 2)
        assert heard[1] == (CHORD[1], set(CHORD))

    with Input("keyboard") as keyboard:
        asyncio.run(play_a_chord(keyboard))


def test_one_press_that_two_devices_report_counts_once():
    async def press_twice(*devices):
        hub, heard = KeyHub(Keyboard), []
        async with hub.serving(key_user(lambda code, *more: heard.append(code))):
            await eventually(lambda: len(hub.readers) == 2)
            for device in devices * 2:
                device.key(e.KEY_A, True)
                device.key(e.KEY_A, False)
            await asyncio.sleep(0.3)  # after which it is a new press
            devices[1].key(e.KEY_A, True)
            devices[1].key(e.KEY_B, True)
            await eventually(lambda: e.KEY_B in heard)
        assert heard == [e.KEY_A] * 3 + [e.KEY_B]

    with Input("keyboard") as keyboard, Input("laptop keys") as acpi:
        asyncio.run(press_twice(keyboard, acpi))
