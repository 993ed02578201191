"""The MQTT topics of each release. Its mqtt.json holds what its bridge retained and obeyed."""

import json
from pathlib import Path

import pytest
from harness import until
from mosquitto import HOST, Bridge, Listener, Mosquitto

RECORDS = sorted(Path(__file__).parent.glob("*/mqtt.json"))

# The light entity has topics of its own since 0.4.0. Its old ones still say and do the same.
MOVED = ("command_topic", "state_topic")

# The backlight `a` of the records has a soft limit of 20, under which 0.5.0 gives other results:
# see the changelog. By the step's number: the light, `Brightness`, `Preset` and `Dim`.
SINCE_0_5 = {
    2: (5, 50, 10, 5), 3: (5, 30, 10, 5), 4: (10, 10, 10, 5), 5: (5, 10, 10, 5),
    6: (20, 20, 70, 5), 7: (5, 20, 70, 5), 8: (20, 20, 70, 5), 9: (5, 20, 70, 5),
    10: (5, 20, 70, 5), 11: (20, 20, 70, 100), **dict.fromkeys((12, 13, 14), (15, 20, 70, 15)),
    18: (20, 20, 70, 100), 19: (20, 20, 80, 100), 20: (40, 40, 80, 100), 21: (20, 20, 80, 100),
    **dict.fromkeys((22, 23, 24), (20, 20, 60, 100)),
    **dict.fromkeys(range(25, 29), (12, 20, 60, 12)),
}  # fmt: skip


def still_holds(old, new):
    """A later release may add keys, and has a version of its own."""
    if not isinstance(old, dict):
        return old == new
    return all(
        key == "sw_version" or still_holds(value, new.get(key)) for key, value in old.items()
    )


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.parent.name)
def test_its_topics_say_and_do_the_same(path, bus, start, tmp_path, request):
    record = json.loads(path.read_text())
    broker = Mosquitto(tmp_path).start()
    request.addfinalizer(broker.kill)
    hears = Listener(broker)
    request.addfinalizer(hears.close)
    daemon = start(record["config"], "--simulate")
    keys = 'id = "kitchen"\nname = "vm"'  # the records' host name
    request.addfinalizer(Bridge(bus, tmp_path, f"mqtt://{HOST}:{broker.port}", keys).start().stop)

    until(lambda: hears.latest.keys() >= record["retained"].keys() and hears.status == "online")
    for topic, old in record["retained"].items():
        new = hears.latest[topic]
        if path.parent.name == "0.3.0" and topic.startswith("homeassistant/light/"):
            old = {key: value for key, value in old.items() if key not in MOVED}
        assert still_holds(old, json.loads(new) if isinstance(old, dict) else new), topic

    for number, step in enumerate(record["commands"]):
        if number in SINCE_0_5:
            light, brightness, preset, dim = SINCE_0_5[number]
            step["state"] |= {"brightness": light, "preset": preset, "dim": dim}
            for entity, percent in (("shown", brightness), ("brightness", preset)):
                step.get("lights", {}).get(entity, {})["brightness"] = percent
        if step["backlightctl"]:
            daemon.ctl("-d", "a", *step["backlightctl"].split())
        hears.send(step["topic"], step["payload"])
        # Commands are obeyed in order, so this shows when one that changes nothing has been.
        hears.send("b/keep_awake", "OFF" if number % 2 else "ON")
        hears.sees("b", keep_awake=not number % 2)
        name = step["topic"].partition("/")[0]
        hears.sees(name, **step["state"] | ({"keep_awake": not number % 2} if name == "b" else {}))
        for light, state in step.get("lights", {}).items():
            hears.sees(f"{name}/{light}", **state)
