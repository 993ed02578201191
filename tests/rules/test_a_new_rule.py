"""A rule is one file and one line of registration. Everything else follows from its declarations.

The rule is the example in docs/architecture.md, added to a copy of the package.
"""

import json
import re
import shutil

import pytest
from harness import BIN, INTERFACE, KEYPAD, PROPERTIES, REPO, run, toml, until
from jeepney import DBusErrorResponse
from mosquitto import HOST, Bridge, Listener, Mosquitto

import backlightd

PANEL = KEYPAD | {"default_brightness": 80}


@pytest.fixture
def with_the_rule(tmp_path, monkeypatch):
    package = tmp_path / "source/backlightd"
    shutil.copytree(backlightd.__path__[0], package, ignore=shutil.ignore_patterns("data"))
    page = (REPO / "docs/architecture.md").read_text().partition("## Adding a rule")[2]
    (package / "rules/cap.py").write_text(re.search(r"(?s)```python\n(.*?)```", page)[1])
    registry = package / "rules/__init__.py"
    registry.write_text(registry.read_text().replace("\nRULES = (", '\nRULES = ("cap", '))
    monkeypatch.setenv("PYTHONPATH", str(package.parent))


def test_its_setting_works_everywhere(with_the_rule, bus, start, tmp_path, request):
    (tmp_path / "bad.toml").write_text(toml(a=PANEL | {"cap": {"limit": 0}}))
    refused = run(BIN / "backlightd", "check", tmp_path / "bad.toml", check=False)
    assert "cap.limit: 0 is out of range; use 1 to 100" in refused.stderr + refused.stdout

    daemon = start(toml(a=PANEL | {"cap": {"limit": "60%"}}), "--simulate")
    panel = daemon["a"]
    assert (panel.CapLimit, panel.EffectiveBrightness) == (60, 60)
    assert "60%, as it is capped" in daemon.ctl("status").stdout

    panel.call("Set", "ssv", INTERFACE, "CapLimit", ("d", 50), interface=PROPERTIES)
    assert panel.EffectiveBrightness == 50
    with pytest.raises(DBusErrorResponse, match="CapLimit must be from 1 to 100"):
        panel.call("Set", "ssv", INTERFACE, "CapLimit", ("d", 0), interface=PROPERTIES)

    daemon.ctl("cap", "limit", "40%")
    assert daemon.ctl("cap").stdout == "limit 40% (the file gives 60%)\n"
    assert "use 1 to 100" in daemon.ctl("cap", "limit", "0", check=False).stderr
    assert "cap limit VALUE" in daemon.ctl("help").stdout

    broker = Mosquitto(tmp_path).start()
    request.addfinalizer(broker.kill)
    hears = Listener(broker)
    request.addfinalizer(hears.close)
    bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{broker.port}").start()
    request.addfinalizer(bridge.stop)
    hears.sees("a", cap_limit=40)
    entity = json.loads(hears.latest["homeassistant/number/backlightd_kitchen/cap_limit-a/config"])
    assert (entity["name"], entity["min"], entity["max"]) == ("a cap limit", 1, 100)
    hears.send("a/cap_limit", "0")
    until(lambda: "use 1 to 100" in bridge.log)
    hears.send("a/cap_limit", "30")
    hears.sees("a", cap_limit=30, brightness=30)
    assert "MQTT: set cap_limit to 30%" in daemon.ctl("history").stdout

    daemon.stop()
    daemon.start()
    assert daemon["a"].EffectiveBrightness == 30
    daemon.ctl("cap", "reset")
    assert daemon["a"].EffectiveBrightness == 60

    daemon.stop()
    state = {"version": 1, "backlights": {"a": {"brightness": 70, "cap": {"limit": [0, 60]}}}}
    (daemon.state / "state.json").write_text(json.dumps(state))
    daemon.start()
    assert (daemon["a"].Preset, daemon["a"].CapLimit) == (70, 60)
