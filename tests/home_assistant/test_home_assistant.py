"""Home Assistant discovers the panel, and drives it through its own services."""

import asyncio
import logging
import re
import time

import yaml
from harness import KEYPAD, PATIENCE_S, REPO, toml
from homeassistant import bootstrap, core, loader
from homeassistant.helpers import device_registry
from mosquitto import HOST, Bridge, Mosquitto, free_port

PANEL = KEYPAD | {
    "circuit": {"r_set": 1},
    "ambient": {"sensor": "als", "points": [[0, 10], [100, 40]]},
}
SECOND = KEYPAD | {"pwm": "pwmchip0:1"}
LIGHT = "light.kitchen_panel"


async def start_home_assistant(folder, port):
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    http = {"server_host": HOST, "server_port": free_port()}
    (sample,) = re.findall(r"(?s)```yaml\n(.*?)```", (REPO / "docs/home-assistant.md").read_text())
    config = {"http": http, "automation": yaml.safe_load(sample)}
    await bootstrap.async_from_config_dict(config, hass)
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    answers = {"broker": HOST, "port": port}
    done = await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
    assert done["type"] == "create_entry", done
    return hass


async def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "this never came true"
        await asyncio.sleep(0.05)


async def use(hass, daemon, bridge):
    panel = daemon["panel"]

    def ours():
        return {
            each.entity_id: each for each in hass.states.async_all() if "kitchen" in each.entity_id
        }

    async def shows(entity, state, **attributes):
        def matches():
            found = hass.states.get(entity)
            return found and found.state == state and attributes.items() <= found.attributes.items()

        try:
            await until(matches)
        except AssertionError:
            raise AssertionError(f"{entity} is not {state} {attributes}: {ours()}") from None

    async def call(entity, service, **data):
        domain = entity.partition(".")[0]
        await hass.services.async_call(
            domain, service, {"entity_id": entity, **data}, blocking=True
        )

    await shows(LIGHT, "on", brightness=102)
    await shows("sensor.kitchen_panel_illuminance", "100.0")
    await shows("sensor.kitchen_panel_led_current", str(panel.CurrentMilliamps))
    await shows("binary_sensor.kitchen_panel_problem", "off", faults=[], notices=[])
    await until(lambda: len(ours()) == 17)
    assert [each.name for each in device_registry.async_get(hass).devices.values()].count(
        "Kitchen"
    ) == 1

    await call("switch.kitchen_panel_automatic_brightness", "turn_off")
    await shows("switch.kitchen_panel_automatic_brightness", "off")
    await call(LIGHT, "turn_on", brightness_pct=80, transition=60)
    await shows(LIGHT, "on", brightness=204)
    assert (panel.Brightness, panel.Fading, panel.AutoBrightness) == (80, True, False)
    await call("button.kitchen_panel_sleep", "press")
    await shows("binary_sensor.kitchen_panel_in_use", "off")
    await call("number.kitchen_panel_brightness", "set_value", value=20)
    await shows("number.kitchen_panel_brightness", "20.0")
    await shows(LIGHT, "off")
    await call("button.kitchen_panel_wake", "press")
    await shows(LIGHT, "on", brightness=51)
    await call("switch.kitchen_panel_keep_awake", "turn_on")
    await shows("switch.kitchen_panel_keep_awake", "on")
    await call(LIGHT, "turn_off", transition=0.5)
    await shows(LIGHT, "off")
    assert not panel.Power

    for state in ("off", "on"):  # for the manual's automation
        hass.states.async_set("binary_sensor.front_door", state)
    await shows(LIGHT, "on", brightness=204)

    await asyncio.to_thread(daemon.reload, "nonsense")
    await shows("binary_sensor.kitchen_panel_problem", "on")
    await asyncio.to_thread(daemon.reload, toml(panel=PANEL))
    await until(lambda: len(ours()) == 10)
    await asyncio.sleep(2)  # until its state is cleared too
    for part in (bridge, daemon):
        await asyncio.to_thread(part.kill)
        await until(lambda: {each.state for each in ours().values()} == {"unavailable"})
        await asyncio.to_thread(part.start)
        await shows(LIGHT, "on")
    (entry,) = hass.config_entries.async_entries("mqtt")
    await hass.config_entries.async_reload(entry.entry_id)
    await shows(LIGHT, "on")


def test_it_is_discovered_with_no_warning_and_driven(bus, start, tmp_path, caplog):
    broker = Mosquitto(tmp_path).start()
    daemon = start(toml(panel=PANEL, second=SECOND), "--simulate")
    more = 'id = "kitchen"\nname = "Kitchen"'
    bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{broker.port}", more)

    async def run():
        hass = await start_home_assistant(tmp_path, broker.port)
        caplog.clear()  # of its own start, which misses the frontend
        try:
            await asyncio.to_thread(bridge.start)
            await use(hass, daemon, bridge)
            return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]
        finally:
            await hass.async_stop()

    try:
        assert asyncio.run(run()) == []
        assert "refused" not in bridge.log
    finally:
        broker.kill()
        bridge.stop()
