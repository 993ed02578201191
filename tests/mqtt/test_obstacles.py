"""A real Mosquitto that accepts the login, and then keeps the bridge from working."""

import json
import re
import signal
import time
from pathlib import Path

import pytest
from harness import KEYPAD, REPO, toml, until
from mosquitto import BASE, HOST, PASSWORD, Bridge, Listener, Mosquitto, problems

from backlightd.mqtt import entities, settings

MANUAL = (REPO / "docs/home-assistant.md").read_text()
(MANUALS_ACL,) = re.findall(r"(?s)```text\n(user panel.*?)```", MANUAL.replace("ID", "kitchen"))
NEEDED = (
    f"read and write {BASE}/# and homeassistant/+/backlightd_kitchen/#, and read homeassistant/"
)


@pytest.fixture
def behind(bus, start, tmp_path, request):
    """Gives a broker with these settings, a listener, and a bridge that has not started."""

    def make(more="", everywhere=""):
        broker = Mosquitto(tmp_path, more, everywhere).start()
        request.addfinalizer(broker.kill)
        hears = Listener(broker)
        request.addfinalizer(hears.close)
        (tmp_path / "mqtt.password").touch(0o600)
        (tmp_path / "mqtt.password").write_text(PASSWORD)
        url = f"mqtt://{HOST}:{broker.guarded_port}"
        bridge = Bridge(bus, tmp_path, url, 'id = "kitchen"\nusername = "panel"')
        request.addfinalizer(bridge.stop)
        start(toml(panel=KEYPAD), "--simulate")
        return broker, hears, bridge

    return make


def both_say(bridge, message):
    bridge.start()
    (problem,) = problems(bridge.config)
    assert re.search(message, problem)
    until(lambda: problem in bridge.log)
    assert "connected to mqtt" not in bridge.log


@pytest.mark.parametrize("left_out", [BASE, "backlightd_kitchen"])
def test_an_acl_that_drops_our_topics_is_named_and_the_manuals_works(behind, tmp_path, left_out):
    acl = tmp_path / "acl"
    acl.write_text(re.sub(f".*{left_out}.*", "", MANUALS_ACL))
    broker, hears, bridge = behind(f"acl_file {acl}")
    both_say(bridge, re.escape(NEEDED))
    acl.write_text(MANUALS_ACL)
    broker.process.send_signal(signal.SIGHUP)
    until(lambda: not problems(bridge.config))
    hears.publish("homeassistant/status", "online")  # to save the wait for its own next try
    until(lambda: "connected to mqtt" in bridge.log and "light-panel" in hears.entities())


def test_a_refused_subscription_is_named(behind, tmp_path):
    (plugin,) = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    (rules := tmp_path / "security.json").write_text(json.dumps({"defaultACLAccess": access}))
    both_say(behind(f"plugin {plugin}\nplugin_opt_config_file {rules}")[2], re.escape(NEEDED))


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_size_limit_is_named(behind, limit):
    both_say(behind(everywhere=f"{limit} 400")[2], rf"refuses a message of \d+ bytes.*{limit}")


def test_the_manual_gives_the_size(bus, tmp_path):
    def size(name, more):
        config = Bridge(bus, tmp_path, f"mqtt://{HOST}", more).config
        return len("".join(entities.largest(settings.load(str(config)), name))) + 5

    about, enough = map(int, re.search(r"(?s)about (\d+) bytes.*?(\d+)", MANUAL).groups())
    assert about - 50 < size("panel", 'id = "0123456789ab"\nname = "Kitchen"') <= about
    assert size("n" * 64, f'id = "{"i" * 64}"\nname = "{"K" * 255}"') <= enough


def test_of_two_boards_with_one_id_one_backs_off_and_says_why(behind, bus, tmp_path, request):
    broker, hears, first = behind()
    (tmp_path / "second").mkdir()
    second = Bridge(bus, tmp_path / "second", f"mqtt://{HOST}:{broker.port}")
    request.addfinalizer(second.stop)
    first.start()
    until(lambda: hears.status == "online")
    second.start()
    cause = "another board probably has the id kitchen"
    (loser,) = until(lambda: [each for each in (first, second) if cause in each.log])
    winner = first if loser is second else second
    until(lambda: hears.status == "online")
    time.sleep(5)  # in which they would have evicted each other twice more
    assert cause not in winner.log and winner.log.count("is lost") <= 3
    assert hears.status == "online"
