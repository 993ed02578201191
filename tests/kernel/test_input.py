"""Input devices as they really behave, under the hardened unit, and judged by libinput."""

import os
import random
import time

import pytest
import rig
from devices import Input
from evdev import ecodes as e
from harness import KEYPAD, memory_kib, run, toml, until, wake_ups
from installed import as_service, show
from libinput import Application

pytestmark = [pytest.mark.systemd, pytest.mark.input]


@pytest.fixture
def screen():
    with Input("touchscreen") as device:
        run("udevadm", "settle")
        yield device


@pytest.fixture
def keyboard():
    with Input("keyboard") as device:
        run("udevadm", "settle")
        yield device


def kiosk(service, **idle):
    return service.start(toml(a=KEYPAD | {"idle": {"off_after": "1 h"} | idle}))["a"]


def darken(light, device):
    light.call("Sleep")
    until(device.is_grabbed)


@pytest.mark.parametrize("swallow", [True, False])
def test_a_tap_soon_after_a_sleep_is_not_taken_for_the_tap_before_it(service, screen, swallow):
    keys = KEYPAD | {"idle": {"off_after": "1 h", "swallow": swallow}}
    light = service.start(toml(a=keys, lit=KEYPAD | {"pwm": "pwmchip0:1"}))["a"]
    until(lambda: screen.is_open_in(int(show("MainPID"))))
    for _ in range(4):
        light.call("Sleep")
        until(lambda: not rig.duty(0))
        time.sleep(0.1)  # as no finger returns sooner
        screen.tap()
        until(lambda: rig.duty(0), patience_s=2)


def test_what_follows_a_swallowed_touch_or_scan_arrives_whole(service, screen, keyboard):
    light = kiosk(service)
    assert [as_service("test", "-w", each.path) for each in (screen, keyboard)] == [True, False]
    assert as_service("test", "-r", keyboard.path)
    with Application(screen, keyboard) as application:
        for slot in (0, 1):  # the kernel repeats neither a coordinate nor a slot
            screen.tap((720, 48))
            darken(light, screen)
            screen.tap((200, 360), slot)
            until(lambda: not screen.is_grabbed())
            screen.contact(slot, (200, 363))
            screen.tap((5, 5), 1 - slot)
            screen.contact(slot, None)
            assert application.seen() == [(720, 48), (200, 363), (5, 5)]

        code = list(range(e.KEY_1, e.KEY_0)) * 4

        def scan():
            for key in code:
                keyboard.key(key, True)
                keyboard.key(key, False)
                time.sleep(0.02)
                seen.extend(application.seen())

        darken(light, keyboard)
        seen = []
        scan()
        until(lambda: not keyboard.is_grabbed())
        assert (light.State, seen) == ("on", [])
        scan()
        assert seen == code

        darken(light, screen)
        screen.contact(0, (9, 9))  # a ghost, which never lifts
        time.sleep(3)
        for number in range(20):
            screen.tap((100 + number, 100), slot=1)
        assert application.seen() == [(100 + number, 100) for number in range(20)]


def test_noise_does_not_keep_it_awake_and_a_player_does(service, screen, keyboard):
    light, rng = kiosk(service, off_after="1 s"), random.Random(1)

    def idles_despite(noise, words=None):
        light.call("Wake")
        until(lambda: noise() or light.Idle == "off", patience_s=8, every_s=0.1)
        if words:
            until(lambda: noise() or words in "".join(light.Notices), every_s=0.1)
        for _ in range(10):
            noise()
            time.sleep(0.1)
            assert light.Idle == "off"

    keyboard.key(e.KEY_A, True)
    idles_despite(
        lambda: keyboard.send((e.EV_KEY, e.KEY_A, 2)), '"keyboard" has a contact or a key'
    )
    keyboard.key(e.KEY_A, False)
    idles_despite(lambda: screen.contact(0, (500 + rng.randint(-2, 2), 500)), '"touchscreen" has a')
    screen.contact(0, None)
    until(lambda: not light.Notices)
    idles_despite(lambda: screen.tap((rng.randrange(1000), 5), seconds=0), "no length")
    screen.tap()
    light.becomes("on")

    with Input("gamepad") as pad:
        until(lambda: pad.is_open_in(show("MainPID")))
        pad.send((e.EV_ABS, e.ABS_X, 500))
        idles_despite(lambda: pad.send((e.EV_ABS, e.ABS_X, 500 + rng.randint(-20, 20))))
        for number in range(20):
            button, stick = (
                (e.EV_KEY, e.BTN_SOUTH, 1 - number % 2),
                (e.EV_ABS, e.ABS_X, number % 2 * 600),
            )
            pad.send(button if number < 10 else stick)
            time.sleep(0.4)
            assert light.Idle == "active"


def test_it_stays_lit_while_another_program_has_the_grab(service, screen):
    light = kiosk(service, off_after="2 s", swallow=False)
    screen.tap()
    screen.grab()
    rig.ctl("clear")
    assert "Another program has grabbed" in until(lambda: light.Notices)[0]
    time.sleep(3)
    assert (light.Idle, rig.pwm(0)) == ("active", [])
    screen.ungrab()
    light.becomes("off")
    assert light.Notices == []

    with Application(screen):  # one that starts in the dark opens the device first
        screen.grab()
        light.becomes("on")
        screen.ungrab()


def test_an_idle_time_that_is_set_with_no_idle_table(service, screen):
    light = service.start(toml(a=KEYPAD))["a"]
    run("backlightctl", "idle", "off_after", "1s")
    until(screen.is_grabbed)
    with Application(screen) as application:
        run("backlightctl", "idle", "off_after", "1.1s")  # the dark screen stays grabbed
        screen.tap()
        until(lambda: light.WokenBy[0] == "input")
        assert application.seen() == []
    run("backlightctl", "idle", "reset")
    until(lambda: rig.duty(0) and not screen.is_grabbed())


def test_it_stays_lit_while_it_may_not_read_the_devices(service, screen):
    run("setfacl", "-b", screen.path)
    light = service.start(toml(a=KEYPAD))["a"]
    until(lambda: rig.duty(0))
    # For 2 s after a node has changed, udev may yet grant access, so there is nothing to say.
    until(lambda: time.time() - os.stat(screen.path).st_ctime > 2)
    rig.ctl("clear")
    said = run("backlightctl", "idle", "off_after", "2s").stderr
    assert "may not be read, so the panel does not idle" in said and light.Notices[0] in said
    time.sleep(3)
    assert (light.Idle, rig.pwm(0)) == ("active", [])
    run("setfacl", "-m", "g:backlightd:rw", screen.path)
    light.becomes("off")
    assert light.Notices == []


def has_noticed_a_grab(light):
    return "Another program has grabbed" in "".join(light.Notices)


def stays_dark(noise=lambda: None):
    until(lambda: rig.duty(0) == 0)
    rig.ctl("clear")
    for _ in range(15):
        noise()
        time.sleep(0.1)
    assert rig.pwm(0) == []


@pytest.mark.parametrize("idle", [{"idle": {"off_after": "1 h"}}, {}], ids=["idle", "no idle"])
def test_a_touch_ends_a_sleep_under_another_programs_grab(service, screen, idle):
    light = service.start(toml(a=KEYPAD | idle))["a"]
    screen.grab()
    for place, seconds in (((10, 20), 0), ((10, 20), 0.3)):  # between two polls; at the same place
        light.call("Sleep")
        until(lambda: has_noticed_a_grab(light))
        stays_dark()
        screen.tap(place, seconds=seconds)
        until(lambda: rig.duty(0), patience_s=2)

    screen.contact(0, (50, 50))  # this finger asks for sleep, and slides as it lifts
    light.call("Sleep")
    stays_dark(lambda: screen.contact(0, (random.randrange(1000), 50)))
    screen.contact(0, None)
    time.sleep(0.5)
    assert (light.Idle, rig.pwm(0)) == ("off", [])


@pytest.mark.parametrize("kind", ["touchscreen", "resistive screen", "keyboard", "gamepad"])
def test_use_wakes_it_after_a_grab_that_began_in_the_dark(service, kind):
    with Input(kind) as device:
        run("udevadm", "settle")
        light = kiosk(service, off_after="1 s", swallow=False)
        light.becomes("off")
        stays_dark()
        device.grab()
        device.send((e.EV_ABS, e.ABS_Z, 20))  # a gamepad's jitter
        time.sleep(0.5)
        assert rig.pwm(0) == []
        if kind == "touchscreen":
            device.tap(seconds=0)
        elif kind == "keyboard":
            device.key(e.KEY_A, True)
            time.sleep(0.3)
            device.key(e.KEY_A, False)
        else:
            device.send((e.EV_ABS, e.ABS_X, 600), (e.EV_KEY, e.BTN_TOUCH, 1))
            device.key(e.BTN_TOUCH, False)
        until(lambda: rig.duty(0), patience_s=2)
        until(lambda: has_noticed_a_grab(light))
        light.becomes("on")


def test_a_lit_panel_is_not_polled(service, screen):
    light = kiosk(service, swallow=False)
    screen.grab()
    light.call("Sleep")
    stays_dark()
    screen.tap()
    until(lambda: has_noticed_a_grab(light))
    pid = int(show("MainPID"))

    def is_still():
        before = wake_ups(pid)
        time.sleep(2)
        return wake_ups(pid) == before

    until(is_still)


def test_locking_dimming_and_a_lost_backlight(service, screen, keyboard):
    light = kiosk(service, dim_after="2 s", swallow="dimmed", lock_when_off=True)
    with Application(screen, keyboard) as application:
        until(screen.is_grabbed)
        screen.tap(seconds=0.3)
        until(lambda: not screen.is_grabbed())
        screen.tap((1, 2))
        assert (light.Idle, application.seen()) == ("active", [(1, 2)])

        light.set("Power", False)
        until(screen.is_grabbed)
        for _ in range(3):
            screen.tap()
            time.sleep(0.2)
        keyboard.key(e.KEY_A, True)
        keyboard.key(e.KEY_A, False)
        assert application.seen() == [e.KEY_A]

        rig.ctl("pwm-chip 0")
        light.call("SetPower", "bu", True, 1)
        light.becomes("unavailable")
        until(lambda: light.Idle == "dimmed")
        time.sleep(0.3)
        screen.tap((3, 4))
        assert application.seen() == [(3, 4)]


def test_a_dragging_finger_costs_no_memory(service, screen):
    kiosk(service, off_after="100 ms", swallow=False)  # so that it reads 40 times a second
    pid = show("MainPID")
    until(lambda: screen.is_open_in(pid))

    def drag(frames):
        for _ in range(frames // 20):
            for _ in range(20):
                screen.move()
            time.sleep(0.025)
        return memory_kib(pid)

    screen.finger(True)
    before = drag(500)
    assert drag(3000) - before < 256  # python-evdev 1.9.1 would take 800


def test_access_that_udev_is_about_to_grant_gets_no_warning(service):
    unit = "systemd-backlight@backlight:pwm-backlight.service"
    run("udevadm", "settle")
    run("systemctl", "stop", unit)
    run("udevadm", "control", "--stop-exec-queue")
    try:
        with Input("touchscreen") as screen:
            rig.ctl("pwm-backlight 200")
            keys = {"chip": "kernel", "idle": {"off_after": "1 h"}}
            light = service.start(toml(a=keys))["a"]
            time.sleep(3)
            assert light.State == "unavailable" and os.path.exists("/run/udev/queue")
            run("udevadm", "control", "--start-exec-queue")
            light.becomes("on")
            until(lambda: screen.is_open_in(show("MainPID")))
    finally:
        run("udevadm", "control", "--start-exec-queue")
    ours = [each for each in service.journal() if each.get("SYSLOG_IDENTIFIER") == "backlightd"]
    assert [each["MESSAGE"] for each in ours if int(each["PRIORITY"]) <= 4] == []
    # Nor does systemd restore its level. It hears of the device no sooner than we do.
    until(lambda: "exec-condition" in run("systemctl", "show", "-p", "Result", unit).stdout)


def test_a_dark_keyboard_light_takes_nothing_from_a_lit_panel(service, screen, keyboard):
    keys = KEYPAD | {"pwm": "pwmchip0:1", "idle": {"off_after": "1 s"}}
    service.start(toml(panel=KEYPAD, keys=keys))
    until(lambda: keyboard.is_open_in(show("MainPID")) and rig.duty(1) == 0)
    typed = [(getattr(e, f"KEY_{letter}"), down) for letter in "HELLOWORLD" for down in (1, 0)]
    for code, down in typed:
        keyboard.key(code, down)
    assert keyboard.seen() == typed
    until(lambda: rig.duty(1) > 0)
    until(lambda: rig.duty(1) == 0)
    screen.tap()
    assert screen.seen()
    service["panel"].set("Power", False)
    until(keyboard.is_grabbed)
    service["panel"].set("Power", True)
    until(lambda: not keyboard.is_grabbed())
