"""Real desktops, beside the Debian package. The judge is the kernel's log of the PWM."""

import itertools
import json
import time
from pathlib import Path

import installed
import pytest
import rig
from desktops import PATIENCE_S, USER, Gnome, Labwc, Plasma, Swayidle, Xfce, left_alone, recipe
from harness import KEYPAD, REPO, run, toml, until

LINEAR = KEYPAD | {"curve": "linear", "min_level": 4}
MIRRORED = LINEAR | {"mirror": "panel"}
KERNEL = {"chip": "kernel", "curve": "linear"}
IDLE = {"idle": {"dim_after": "500 ms"}}


@pytest.fixture(scope="session", autouse=True)
def board():
    run("dpkg", "--install", *REPO.glob("backlightd_*.deb"))
    run("useradd", "--create-home", "--groups", "video", USER)
    run("systemctl", "--global", "mask", "pipewire", "pipewire-pulse", "wireplumber")  # for speed
    for module in ("drm_kms_helper", "drm_shmem_helper", "vkms"):
        run("insmod", REPO / f"module/{module}.ko")


def begin(backlight):
    """At a brightness of 80, with the one kernel backlight that it needs."""
    installed.systemctl("stop")
    installed.STATE.unlink(missing_ok=True)
    run("rmmod", "backlightd_placeholder", check=False)
    rig.reset()
    if backlight["chip"] == "kernel":
        rig.ctl("pwm-backlight 1000")
    else:
        run("insmod", REPO / "module/backlightd-placeholder.ko", "names=panel")
    run("udevadm", "settle")
    light = installed.Service().start(toml(panel=backlight | {"default_brightness": 80}))["panel"]
    until(lambda: not light.Notices)
    return light


def shown():
    return round(100 * rig.duty(7 if Path("/sys/class/backlight/pwm-backlight").exists() else 0))


def shows(percent):
    until(lambda: shown() == percent, every_s=0.2)


@pytest.mark.parametrize("kind", [Gnome, Plasma])
def test_its_slider_sets_the_light_and_follows_it(kind):
    light = begin(MIRRORED)
    with kind() as desktop:
        desktop.set(30)
        until(lambda: shown() in (30, 31), every_s=0.2)  # GNOME's range starts at 1%
        light.set("Brightness", 65.0)
        until(lambda: desktop.reads() in (64, 65), every_s=1)


def test_the_brightness_keys_step_it_in_xfce():
    light = begin(MIRRORED)
    with Xfce() as desktop:
        light.set("Brightness", 50.0)
        for key, percent in (("Up", 60), ("Down", 50), ("Down", 40)):
            desktop.run("xdotool", "key", f"XF86MonBrightness{key}")
            shows(percent)


def test_an_output_that_labwc_turns_off_is_dark():
    begin(MIRRORED | {"display": "Virtual-*"})
    with Labwc() as desktop:
        shows(80)
        for switch, percent in (("--off", 0), ("--on", 80)):
            desktop.run("wlopm", switch, "Virtual-1")
            shows(percent)
        for switch, percent in (("--off", 0), ("--on", 80)):
            desktop.run("wlr-randr", "--output", "Virtual-1", switch)
            shows(percent)


@pytest.mark.parametrize("module", ["backlight", "custom/backlight"])
def test_waybar_shows_the_level(module):
    """Against a bar that shows a fixed text, pixel for pixel."""

    def bar(desktop, name, settings):
        desktop.run("pkill", "waybar", check=False)
        desktop.put("bar.json", json.dumps({"modules-left": [name], name: settings}))
        desktop.put("bar.css", "window { background: black; color: white; }")
        desktop.run("sh", "-c", "setsid waybar -c ~/bar.json -s ~/bar.css >> ~/log 2>&1 &")

    def screen(desktop):
        desktop.run("grim", "-t", "ppm", "-g", "0,0 100x20", desktop.home / "screen")
        return (desktop.home / "screen").read_bytes().split(b"\n", 3)[3]

    light, pictures = begin(MIRRORED), {}
    with Labwc() as desktop:
        for percent in (80, 35):
            bar(desktop, "custom/fixed", {"format": f"{percent}%"})
            until(
                lambda: any(seen := screen(desktop)) and seen not in pictures.values(),
                PATIENCE_S,
                2,
            )
            pictures[percent] = screen(desktop)
        bar(desktop, module, json.loads(recipe("Waybar")).get(module, {}))
        for percent, picture in pictures.items():
            light.set("Brightness", float(percent))
            until(lambda picture=picture: screen(desktop) == picture, PATIENCE_S, every_s=2)


@pytest.mark.parametrize(
    ("kind", "backlight"),
    [
        # Not Plasma with chip = "kernel": there, the manual and doctor say to use one dimmer.
        *((kind, KERNEL) for kind in (Gnome, Xfce, Swayidle)),
        *((kind, MIRRORED) for kind in (Gnome, Plasma, Xfce, Swayidle)),
    ],
)
def test_two_dimmers_do_not_lose_the_brightness(kind, backlight):
    """Whichever dims first, however far we go, and whichever hears of the touch first."""
    light = begin(backlight | IDLE)
    light.call("Inhibit", "s", "so that the test decides when")
    with kind(dims=True) as desktop:
        wakers = {"we": lambda: light.call("Inhibit", "s", "a touch") or light.call("Wake")}
        wakers["they"] = desktop.use
        rounds = itertools.product(
            ["they dim", "we dim", "we darken"], itertools.permutations(wakers)
        )
        desktop.use()
        for first, order in rounds:
            shows(80)
            desktop.use()
            if first == "they dim":
                until(lambda: shown() < 50, every_s=0.2)
                time.sleep(1)
            light.call("Uninhibit")
            until(lambda: light.Idle == "dimmed" and not light.Fading)
            if first == "we darken":
                light.call("Sleep")
            if first != "they dim":
                left_alone()
            for who in order:
                wakers[who]()
                time.sleep(2)
                if who == "they":  # swayidle runs backlightctl, which is slow under emulation
                    until(lambda: light.Dim == 100 and not light.Fading, every_s=0.2)
            assert (first, order, shown(), round(light.Brightness)) == (first, order, 80, 80)
