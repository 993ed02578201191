"""The bridge between the real daemon and a real Mosquitto."""

import random
import signal
import time
from types import SimpleNamespace

import pytest
from harness import KEYPAD, PATIENCE_S, toml, until
from mosquitto import BASE, HOST, Bridge, Listener, Mosquitto

from backlightd.cli.admin.mqtt import remove_the_device
from backlightd.mqtt.commands import Commands

ALWAYS = {
    "light", "brightness", "preset", "dim", "dim_after", "off_after", "dim_to", "wake", "sleep",
    "keep_awake", "in_use", "woken_by", "problem", "resume", "hold", "night_from", "night_until",
    "night_level",
}  # fmt: skip
SENSED = KEYPAD | {
    "pwm": "pwmchip0:2",
    "circuit": {"r_set": 1},
    "ambient": {"sensor": "als", "points": [[0, 10], [100, 40]]},
}
IDLING = KEYPAD | {"idle": {"off_after": "1 s"}}


def entities(name, *more):
    return {f"{key}-{name}" for key in (*ALWAYS, *more)}


@pytest.fixture
def home(bus, start, tmp_path):
    broker = Mosquitto(tmp_path).start()
    bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{broker.port}")
    hears = Listener(broker)

    def begin(**backlights):
        daemon = start(toml(**backlights), "--simulate")
        bridge.start()
        until(lambda: hears.status == "online")
        return daemon

    yield SimpleNamespace(broker=broker, bridge=bridge, hears=hears, begin=begin)
    hears.close()
    broker.kill()
    bridge.stop()


def test_each_entity_shows_and_steers(home):
    daemon, hears = home.begin(a=KEYPAD, b=SENSED), home.hears
    assert hears.entities() == entities("a") | entities("b", "current", "auto", "lux")
    hears.sees(state="ON", brightness=50, in_use=True, problem=False, current=None, lux=None)
    hears.sees("b", brightness=40, auto=True, lux=100, current=daemon["b"].CurrentMilliamps)
    for what, payload, expected in (
        ("light", {"brightness": 70}, {"brightness": 70, "preset": 70}),
        ("sleep", "PRESS", {"state": "OFF", "in_use": False}),
        ("preset", "20.5", {"state": "OFF", "preset": 20.5}),
        ("wake", "PRESS", {"state": "ON", "in_use": True}),
        ("light", {"state": "OFF", "transition": 1}, {"state": "OFF"}),
        ("light", "on", {"state": "ON", "preset": 20.5, "woken_by": "MQTT"}),
        ("brightness", {"brightness": 20}, {"preset": 20.5}),  # as it reports 20.5
        ("shown", {"brightness": 20}, {"preset": 20.5}),
        ("dim_after", "600", {"dim_after": 600, "preset": 20.5}),
        ("off_after", "900", {"off_after": 900}),
        ("dim_to", "4", {"dim_to": 4}),
        ("dim", "15", {"dim": 15, "brightness": 15}),
        ("shown", {"brightness": 60}, {"dim": 15, "preset": 60, "brightness": 15}),
        ("dim", "100", {"brightness": 60}),
        ("night_from", "11 pm", {"night_from": "23:00"}),
        ("sleep", "PRESS", {"state": "OFF"}),
        ("wake", {"seconds": 600, "brightness": 90}, {"brightness": 90, "in_use": False}),
        ("wake", "600", {"state": "ON", "brightness": 60, "in_use": False}),
        ("shown", "OFF", {"state": "OFF", "in_use": True}),  # with no `off` in the file, as power
        ("brightness", {"brightness": 30}, {"state": "OFF", "preset": 30}),
        ("shown", "ON", {"state": "ON", "brightness": 30}),
    ):
        hears.send(f"a/{what}", payload)
        hears.sees(**expected)
        assert (daemon["a"].State, daemon["a"].Fading) == (hears.state()["state"].lower(), False)
    hears.send("b/auto", "OFF")
    hears.sees("b", auto=False, lux=100)
    daemon.reload("nonsense")
    hears.sees(problem=True, notices=until(lambda: daemon["a"].Notices))

    hears.heard.clear()
    hears.publish("homeassistant/status", "online")
    until(lambda: f"{BASE}/status" in hears.heard)
    assert sum(topic.endswith("/config") for topic in hears.heard) == 2 * len(ALWAYS) + 3


def test_the_light_comes_on_whatever_darkened_it(home):
    daemon, hears = home.begin(a=KEYPAD | {"schedule": {'"0:00"': 0}}), home.hears
    darkeners = ["off", "sleep", "dim 0", "set 0", "zones 0"]
    for commands in ([], *([each] for each in darkeners), darkeners):
        for command in commands:
            daemon.ctl(*command.split())
        hears.sees(state="OFF")
        hears.send("a/light", "ON")
        hears.sees(state="ON")
        assert daemon["a"].State == "on"


def test_a_brightness_overrides_the_schedule_until_resume(home):
    daemon = home.begin(a=KEYPAD | {"default_brightness": 80, "schedule": {'"0:00"': 20}})
    home.hears.send("a/light", {"state": "ON", "brightness": 50})
    home.hears.sees(brightness=50, hold=True, preset=80)
    what = "turned it on at 50%, as a hold"
    assert daemon["a"].call("GetHistory")[-1][-3:] == ("mqtt", "MQTT", what)
    home.hears.send("a/resume", "PRESS")
    home.hears.sees(brightness=20, hold=False)


def test_a_fade_and_a_burst_flood_nothing(home):
    daemon, hears = home.begin(a=KEYPAD), home.hears
    hears.heard.clear()
    hears.send("a/light", {"brightness": 100, "transition": 2})
    until(lambda: daemon["a"].Fading)
    until(lambda: not daemon["a"].Fading)
    assert hears.heard.count(f"{BASE}/a/state") == 1
    before, began = daemon["a"].call("GetStatistics")["writes"], time.monotonic()
    for n in range(2000):
        hears.send("a/light", {"brightness": 1 + n % 90})
    hears.send("a/light", {"brightness": 99})
    hears.sees(brightness=99)
    writes = daemon["a"].call("GetStatistics")["writes"] - before
    assert writes <= 2 + 20 * (time.monotonic() - began)


def test_a_burst_ends_as_its_commands_would_have():
    commands = Commands()
    for kind, payload in (
        ("light", b'{"brightness": 30, "transition": 5}'), ("sleep", b"PRESS"), ("light", b"OFF"),
    ):  # fmt: skip
        commands.add("a", kind, payload)
    off = {"state": False, "brightness": 30, "transition": 0}
    assert list(commands.waiting.items()) == [(("a", "sleep"), None), (("a", "light"), off)]


BAD = [
    ("a/light", '{"brightness": 101}'), ("a/light", '{"brightness": NaN}'), ("a/light", "{"),
    ("a/light", '{"brightness": true}'), ("a/light", '{"state": "OFF", "transition": -1}'),
    ("a/light", '{"brigthness": 5}'), ("a/light", "{}"), ("a/light", '{"state": [1]}'),
    ("a/light", b"\xff\n\x1b[2J"), ("a/light", "OFF" + " " * 5_000_000), ("a/preset", "1e999"),
    ("a/light", '{"state":' + "[" * 240), ("a/preset", "5,5"), ("a/preset", "\x1b\n"),
    ("a/sleep", "no"), ("a/keep_awake", "2"), ("a/clear", "PRESS"), ("b/light", "OFF"),
    ("a/brightness", "OFF"), ("a/dim_to", "0"), ("a/off_after", "-1"), ("a/off", "OFF"),
    ("a/wake", "0"), ("a/wake", '{"seconds": 5, "x": 1}'), ("a/night_from", "\x1b7"),
]  # fmt: skip


def test_a_bad_or_retained_command_costs_one_line_and_changes_nothing(home):
    home.hears.send("a/light", "OFF", retain=True)
    daemon = home.begin(a=KEYPAD)
    for what, payload in BAD:
        home.hears.send(what, payload)
    home.hears.send("a/keep_awake", "ON")
    home.hears.sees(keep_awake=True)
    lines = [line for line in home.bridge.log.splitlines() if "connected" not in line]
    assert len(lines) == len(BAD) + 1 and "retained" in lines[0]
    assert all(line.isprintable() and "refused" in line and len(line) < 250 for line in lines)
    assert (daemon["a"].State, daemon["a"].Brightness) == ("on", 50)


def test_keep_awake_outlives_the_daemon_and_comes_back_with_the_bridge(home):
    daemon, hears = home.begin(a=IDLING), home.hears
    hears.send("a/keep_awake", "ON")
    hears.sees(keep_awake=True)
    daemon.stop()
    until(lambda: hears.status == "offline")
    daemon.start()
    until(lambda: hears.status == "online")
    time.sleep(2)
    assert daemon["a"].State == "on"
    home.bridge.kill()
    daemon["a"].becomes("off")
    until(lambda: hears.status == "offline")
    home.bridge.start()
    until(lambda: daemon["a"].KeptAwakeBy and hears.status == "online")
    hears.sees(keep_awake=True, state="ON")
    hears.send("a/keep_awake", "OFF")
    hears.sees(keep_awake=False, state="OFF")


def test_what_is_removed_disappears_even_behind_its_back_and_a_reload_removes_nothing(home):
    daemon, hears = home.begin(a=SENSED, b=KEYPAD | {"pwm": "pwmchip0:1"}), home.hears
    hears.heard.clear()
    daemon.reload(toml(a=SENSED | {"curve": "linear"}))
    until(lambda: hears.entities() == entities("a", "current", "auto", "lux"))
    assert not [topic for topic in hears.heard if topic.endswith("-a/config")]
    until(lambda: hears.state("b") == {})
    home.bridge.kill()
    daemon.reload(toml(c=KEYPAD))
    home.bridge.start()
    until(lambda: hears.entities() == entities("c") and hears.state("a") == {})


def test_it_comes_online_after_a_daemon_that_did_not_answer(home, start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        home.bridge.start()
        until(lambda: "did not answer" in home.bridge.log and home.hears.status == "offline")
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    until(lambda: home.hears.status == "online")


@pytest.mark.parametrize("birth", ["homeassistant/status", "hass/status"])
def test_either_birth_message_brings_the_discovery_again(home, birth):
    home.bridge.config.write_text(home.bridge.config.read_text() + 'discovery_prefix = "hass"')
    home.begin(a=KEYPAD)
    home.hears.heard.clear()
    home.hears.publish(birth, "online")
    until(lambda: "hass/light/backlightd_kitchen/light-a/config" in home.hears.heard)


def test_uninstalling_clears_this_boards_topics_and_no_others(home, capsys):
    other = "homeassistant/light/backlightd_hall/light-a/config"
    home.hears.publish(other, "{}", retain=True)
    home.begin(a=KEYPAD)
    home.bridge.stop()
    remove_the_device(str(home.bridge.config))
    assert "Removed" in capsys.readouterr().out
    newcomer = Listener(home.broker)
    until(lambda: other in newcomer.latest)
    newcomer.publish("end", "end")
    until(lambda: "end" in newcomer.latest)
    newcomer.close()
    assert newcomer.latest.keys() == {other, "end"}
    home.broker.kill()
    remove_the_device(str(home.bridge.config))
    assert "delete the device there: cannot reach" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(2))
def test_it_is_right_again_after_any_deaths_in_any_order(home, bus, seed):
    rng, daemon, hears = random.Random(seed), home.begin(a=KEYPAD), home.hears
    parts = {
        "broker": (home.broker.kill, home.broker.start),
        "bridge": (home.bridge.kill, home.bridge.start),
        "daemon": (lambda: (daemon.process.kill(), daemon.process.wait()), daemon.start),
        "bus": (bus.stop, bus.start),
    }
    for brightness in (11, 22, 33):
        dead = rng.sample(list(parts), rng.randint(1, 4))
        for name in dead:
            parts[name][0]()
        if "broker" not in dead:
            until(lambda: hears.status == "offline")
        rng.shuffle(dead)
        for name in sorted(dead, key=lambda name: name == "daemon" and "bus" in dead):
            parts[name][1]()  # the harness needs a bus to see that the daemon has started
            time.sleep(rng.random() / 2)
        daemon.reconnect()
        daemon["a"].set("Brightness", float(brightness))
        hears.sees(brightness=brightness)
        until(lambda: hears.status == "online" and hears.entities() == entities("a"))
        hears.send("a/preset", str(brightness + 1))
        hears.sees(preset=brightness + 1)


# Python ignores an exception in a finalizer, and paho runs one after each failed connection.
SIGNAL_IN_A_FINALIZER = """import os, signal, time
class Garbage:
    def __del__(self):
        os.kill(os.getpid(), {number})
        time.sleep(0.1)
signal.signal(signal.SIGALRM, lambda *_: Garbage())
"""


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_ends_the_bridge_whatever_it_is_doing(home, bus, tmp_path, number, code):
    (tmp_path / "sitecustomize.py").write_text(SIGNAL_IN_A_FINALIZER.format(number=int(number)))
    bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{home.broker.port}")
    bridge.start(PYTHONPATH=str(tmp_path))
    try:
        until(lambda: "connected to mqtt" in bridge.log)
        bridge.process.send_signal(signal.SIGALRM)
        assert bridge.process.wait(PATIENCE_S) == code
    finally:
        bridge.kill()
