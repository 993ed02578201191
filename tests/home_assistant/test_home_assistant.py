"""Home Assistant discovers the panel, and drives it through its own services."""

import asyncio
import json
import logging
import re
import time

import pytest
import yaml
from harness import KEYPAD, PATIENCE_S, REPO, toml
from homeassistant import bootstrap, core, loader
from homeassistant.helpers import device_registry, entity_registry
from mosquitto import HOST, Bridge, Mosquitto, free_port, problems

from backlightd.cli.admin import mqtt

PANEL = KEYPAD | {
    "circuit": {"r_set": 1},
    "ambient": {"sensor": "als", "points": [[0, 10], [100, 40]]},
}
SECOND = KEYPAD | {"pwm": "pwmchip0:1"}
KIOSK = KEYPAD | {"default_brightness": 80}
LIGHT, BRIGHTNESS = "light.kitchen_panel", "light.kitchen_panel_brightness"
RARE_NUMBERS = ("number.kitchen_panel_brightness", "number.kitchen_panel_dim")
WOKEN_BY = "sensor.kitchen_panel_woken_by"
RELEASED = json.loads((REPO / "tests/released/0.3.0/mqtt.json").read_text())


async def start_home_assistant(folder, port):
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    http = {"server_host": HOST, "server_port": free_port()}
    (sample,) = re.findall(r"(?s)```yaml\n(.*?)```", (REPO / "docs/home-assistant.md").read_text())
    config = {"http": http, "scene": [], "automation": yaml.safe_load(sample)}
    await bootstrap.async_from_config_dict(config, hass)
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    no_tls = {"set_client_cert": False, "set_ca_cert": "off"}
    answers = {"broker": HOST, "port": port, "other_settings": no_tls}
    done = await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
    assert done["type"] == "create_entry", done
    return hass


async def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "this never came true"
        await asyncio.sleep(0.05)


class Home:
    """Short ways to use Home Assistant."""

    def __init__(self, hass):
        self.hass = hass

    def ours(self):
        states = self.hass.states.async_all()
        return {each.entity_id: each for each in states if "kitchen" in each.entity_id}

    async def shows(self, entity, state, **attributes):
        def matches():
            found = self.hass.states.get(entity)
            return found and found.state == state and attributes.items() <= found.attributes.items()

        try:
            await until(matches)
        except AssertionError:
            raise AssertionError(f"{entity} is not {state} {attributes}: {self.ours()}") from None

    async def call(self, entity, service, **data):
        domain, data = entity.partition(".")[0], {"entity_id": entity, **data}
        await self.hass.services.async_call(domain, service, data, blocking=True)

    async def enable_the_rare_entities(self):
        registry, rare = entity_registry.async_get(self.hass), (BRIGHTNESS, *RARE_NUMBERS)
        await until(lambda: all(map(registry.async_get, rare)))
        for each in rare:
            registry.async_update_entity(each, disabled_by=None)
        (entry,) = self.hass.config_entries.async_entries("mqtt")
        await self.hass.config_entries.async_reload(entry.entry_id)
        await self.shows(BRIGHTNESS, "on")

    async def flash_within_a_scene(self, *more):
        """Save the light and those entities, turn the light up, and restore the scene."""
        data = {"scene_id": "before", "snapshot_entities": [LIGHT, *more]}
        await self.hass.services.async_call("scene", "create", data, blocking=True)
        await self.call(LIGHT, "turn_on", brightness_pct=100)
        await self.shows(LIGHT, "on", brightness=255)
        await self.call("scene.before", "turn_on")


async def use(hass, daemon, bridge):
    panel, home = daemon["panel"], Home(hass)
    ours, shows, call = home.ours, home.shows, home.call
    await shows(LIGHT, "on", brightness=102)
    await until(lambda: len(ours()) == 33)
    assert not {BRIGHTNESS, *RARE_NUMBERS} & ours().keys()
    await home.enable_the_rare_entities()
    await shows("sensor.kitchen_panel_illuminance", "100.0")
    await shows("sensor.kitchen_panel_led_current", str(panel.CurrentMilliamps))
    await shows("binary_sensor.kitchen_panel_problem", "off", faults=[], notices=[])
    await until(lambda: len(ours()) == 36)
    assert [each.name for each in device_registry.async_get(hass).devices].count("Kitchen") == 1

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

    await call(LIGHT, "turn_on")
    await shows(LIGHT, "on", brightness=51)
    await call("button.kitchen_panel_sleep", "press")
    await shows(LIGHT, "off")
    for state in ("off", "on"):  # for the manual's automation
        hass.states.async_set("binary_sensor.front_door", state)
    await shows(LIGHT, "on")
    assert (panel.EffectiveBrightness, panel.Brightness, panel.Idle) == (80, 20, "off")
    await call("button.kitchen_panel_wake", "press")

    await call("text.kitchen_panel_night_from", "set_value", value="11:30 pm")
    await shows("text.kitchen_panel_night_from", "23:30")
    await call("number.kitchen_panel_night_level", "set_value", value=90)
    await until(lambda: panel.NightLevel == 90)

    await asyncio.to_thread(daemon.reload, "nonsense")
    await shows("binary_sensor.kitchen_panel_problem", "on")
    await asyncio.to_thread(daemon.reload, toml(panel=PANEL))
    await until(lambda: len(ours()) == 21)
    await asyncio.sleep(2)  # until its state is cleared too
    for part in (bridge, daemon):
        await asyncio.to_thread(part.kill)
        await until(lambda: {each.state for each in ours().values()} == {"unavailable"})
        await asyncio.to_thread(part.start)
        await shows(LIGHT, "on")
    (entry,) = hass.config_entries.async_entries("mqtt")
    await hass.config_entries.async_reload(entry.entry_id)
    await shows(LIGHT, "on")


async def scenes(hass, daemon, bridge):
    """The brightness is 80. `Wake` does what a touch does."""
    panel, home = daemon["panel"], Home(hass)
    shows, call = home.shows, home.call
    await shows(LIGHT, "on", brightness=204)
    await home.enable_the_rare_entities()

    async def set_number(name, value):
        await call(f"number.kitchen_panel_{name}", "set_value", value=value)
        await shows(f"number.kitchen_panel_{name}", str(float(value)))

    # Saved under a hard limit.
    await set_number("dim", 30)
    await home.flash_within_a_scene()
    await shows(LIGHT, "on", brightness=204)
    assert (panel.Brightness, panel.EffectiveBrightness) == (80, 30)
    await set_number("dim", 100)

    # Saved while it is idle and dimmed.
    await set_number("dim_after", 2)
    await shows("binary_sensor.kitchen_panel_in_use", "off")
    assert panel.EffectiveBrightness == 10
    await home.flash_within_a_scene()
    await shows(LIGHT, "on", brightness=204)
    await until(lambda: panel.Idle == "dimmed")
    panel.call("Wake")
    assert (panel.Brightness, panel.EffectiveBrightness) == (80, 80)

    # Saved while it is idle and dark. Home Assistant saves no brightness for a light that is off.
    await set_number("off_after", 3)
    await shows(LIGHT, "off")
    await home.flash_within_a_scene(BRIGHTNESS)
    await until(lambda: (panel.State, panel.Brightness) == ("off", 80))
    assert "sent it to sleep" in [entry[-1] for entry in panel.call("GetHistory")]
    panel.call("Wake")
    assert (panel.Power, panel.EffectiveBrightness) == (True, 80)
    await until(lambda: hass.states.get(WOKEN_BY).attributes["source"] == "program")
    panel.call("ResetIdle")
    await shows("number.kitchen_panel_off_after", "0.0")

    # Saved under a night level of 20, with every light and number.
    await asyncio.to_thread(daemon.reload, toml(panel=KIOSK | {"schedule": {'"0:00"': 20}}))
    await shows(LIGHT, "on", brightness=51)
    # That schedule has no night to change, so those entities go after a moment.
    await until(lambda: "number.kitchen_panel_night_level" not in home.ours())
    await home.flash_within_a_scene(*(e for e in home.ours() if e.startswith(("light", "number"))))
    await until(lambda: panel.EffectiveBrightness == 20)
    assert (panel.Preset, panel.Hold) == (80, -1)
    await call(LIGHT, "turn_on", brightness_pct=50)
    await shows("binary_sensor.kitchen_panel_hold", "on")
    await call("button.kitchen_panel_resume", "press")
    await shows("binary_sensor.kitchen_panel_hold", "off")
    await shows(LIGHT, "on", brightness=51)

    # Adaptive Lighting sends this to each light that is on.
    await set_number("dim_after", 2)
    for percent in range(60, 100, 5):
        await call(BRIGHTNESS, "turn_on", brightness_pct=percent, transition=45)
        await until(lambda percent=percent: panel.Preset == percent)
        assert panel.EffectiveBrightness <= 20
        await asyncio.sleep(0.4)
    assert (panel.Idle, panel.Ceilings) == ("dimmed", {"idle": 10, "schedule": 20})
    assert entity_registry.async_get(hass).async_get(BRIGHTNESS).entity_category == "config"

    assert await asyncio.to_thread(problems, bridge.config) == []
    await asyncio.to_thread(bridge.stop)
    await asyncio.to_thread(mqtt.remove_the_device, str(bridge.config))
    await until(lambda: not home.ours())


async def upgrade(hass, daemon, bridge):
    """The light that 0.3.0 announced is the same entity afterwards, and works."""
    from homeassistant.components.mqtt import async_publish

    home, light = Home(hass), "light.vm_a"
    for topic, payload in RELEASED["retained"].items():
        text = payload if isinstance(payload, str) else json.dumps(payload)
        await async_publish(hass, topic, text, retain=True)
    await home.shows(light, "on", brightness=51)
    await asyncio.to_thread(bridge.start)
    await until(lambda: len(hass.states.async_all("button")) == 6)
    assert hass.states.get("number.vm_a_brightness")  # which a new device would not enable
    await home.call(light, "turn_on", brightness_pct=40)
    await home.shows(light, "on", brightness=102)
    assert (daemon["a"].Preset, daemon["a"].Hold) == (80, 40)
    await home.call(light, "turn_off")
    await until(lambda: not daemon["a"].Power)


@pytest.mark.parametrize(
    ("story", "config", "more"),
    [
        (use, toml(panel=PANEL, second=SECOND), ""),
        (scenes, toml(panel=KIOSK), 'off = "sleep"'),
        (upgrade, RELEASED["config"], ""),
    ],
    ids=["use", "scenes", "upgrade"],
)
def test_it_is_discovered_with_no_warning_and_driven(
    bus, start, tmp_path, caplog, story, config, more
):
    broker = Mosquitto(tmp_path).start()
    daemon = start(config, "--simulate")
    keys = f'id = "kitchen"\nname = "Kitchen"\n{more}'
    bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{broker.port}", keys)

    async def run():
        hass = await start_home_assistant(tmp_path, broker.port)
        caplog.clear()  # of its own start, which misses the frontend
        try:
            if story is not upgrade:
                await asyncio.to_thread(bridge.start)
            await story(hass, daemon, bridge)
            return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]
        finally:
            await hass.async_stop()

    try:
        assert asyncio.run(run()) == []
        assert "refused" not in bridge.log
    finally:
        broker.kill()
        bridge.stop()
