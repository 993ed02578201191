"""`backlightd check`: validates a configuration and explains it, without driving any pin.

On a board with GPIO chips, it also looks up the pins and devices that the configuration names.
"""

import json
import os
from collections.abc import Iterator
from functools import partial

from ... import config
from ...chips import chip_class, rest, title
from ...chips.rail import is_guarded
from ...common.errors import ConfigError
from ...common.scale import Setpoint
from ...config.last_good import NO_BACKLIGHT, ConfigFile, copies_of_the_service
from ...light.settings import LightSettings
from ...parse.addresses import LEDS
from ...parse.drop_ins import warnings_of_ignored
from ...parse.values import show
from ...rules import rule_class
from .. import BAD_CONFIG, CONFIG, complain, say, write
from . import lookup, running
from .findings import Findings

KEPT_IN_VAIN = (
    '"keep" has no effect, as a guarded LED supply goes off when its guard ends; remove this key'
)
NO_BOARD = "Pin names were not looked up, as no GPIO chip can be read here."


def check(
    path: str | None,
    bridges: str | None = None,
    *,
    quiet: bool = False,
    strict: bool = False,
    as_json: bool = False,
) -> int:
    """Check the daemon's file, the MQTT bridge's file, or both, and return the exit code.

    `path` is the daemon's file and `bridges` is the bridge's file. Either may be None. With
    `quiet`, print only the warnings and problems. With `strict`, a warning is a failure too.

    Raises ConfigError for a mistake in the bridge's file, unless the output is JSON.
    """
    found, explains = Findings(), not (quiet or as_json)
    loaded = _examine(path, found) if path else config.Config()
    if explains:
        _show(loaded, found)
    if not as_json:
        complain("backlightd", *(f"warning: {text}" for text in found.warnings), *found.problems)
        if strict and found.warnings and not found.problems:
            complain("backlightd", "with --strict, a warning is a failure")
    if explains and path and not found.has_failed(strict):
        say("The configuration is valid.")
    if bridges:
        from . import mqtt

        try:
            mqtt.check(bridges, quiet=not explains)
        except ConfigError as error:
            if not as_json:
                raise
            found.problems += error.args
    if as_json:
        records = [_record(each, loaded) for each in loaded.backlights]
        more = {"backlights": records, "drop_ins": loaded.drop_ins}
        write(json.dumps(found.record(strict) | more) + "\n")
    return BAD_CONFIG if found.has_failed(strict) else 0


def is_the_services(path: str) -> bool:
    """Return True if `path` is the file that the service loads by default."""
    return os.path.realpath(path) == os.path.realpath(CONFIG)


def load(path: str, found: Findings) -> config.Config | None:
    """Load the daemon's file as a reload would, and add its mistakes and warnings to `found`.

    Return None if it cannot be loaded.
    """
    is_in_use = is_the_services(path)
    try:
        file = ConfigFile(CONFIG, copies_of_the_service()) if is_in_use else ConfigFile(path)
        loaded = file.load()
        found.warnings += [*loaded.warnings, *warnings_of_ignored(path)]
    except ConfigError as error:
        found.problems += error.args
        return None
    if is_in_use and not loaded.backlights and running.has_backlights():
        found.problems.append(f"{path}: {NO_BACKLIGHT}")
    with_file = partial(loaded.with_file, path=path)
    for settings in loaded.backlights:
        light = settings.light
        found.problems += map(with_file, light.circuit.errors)
        found.warnings += map(with_file, light.circuit.warnings)
        if _is_kept_in_vain(light, loaded):
            found.warnings.append(with_file(f"backlight.{light.name}.on_exit: {KEPT_IN_VAIN}"))
    return loaded


def _examine(path: str, found: Findings) -> config.Config:
    """Check the daemon's file, and add the results to `found`. Return what could be loaded."""
    if (loaded := load(path, found)) is None:
        return config.Config()
    with_file = partial(loaded.with_file, path=path)
    with found.checking("The pins and devices"):
        if not lookup.on_a_board():
            found.not_verified.append(NO_BOARD)
            return loaded
        pins = lookup.survey(loaded)
        found.problems += map(with_file, pins.mistakes)
        # A missing device is only a warning: it may appear later, and the daemon waits for it.
        found.warnings += map(with_file, pins.missing + pins.doubts + pins.warnings)
    return loaded


def _show(loaded: config.Config, found: Findings) -> None:
    if loaded.drop_ins:
        say("Drop-ins, in the order in which they apply:")
        for path in loaded.drop_ins:
            say(f"  {path}")
        say()
    for settings in loaded.backlights:
        say(f"{settings.name}: {title(settings.light.chip)}")
        for label, text in _explain(settings, loaded):
            say(f"  {label:<26}{text}")
        say()
    for text in found.not_verified:
        say(text)


def _record(settings: config.BacklightSettings, loaded: config.Config) -> dict[str, object]:
    """Return a backlight's object for the JSON output."""
    rows = [{"label": label, "text": text} for label, text in _explain(settings, loaded)]
    return {"name": settings.name, "chip": settings.light.chip, "explanation": rows}


def _is_kept_in_vain(light: LightSettings, loaded: config.Config) -> bool:
    """Return True if a backlight has on_exit = "keep", but its supply goes off at a stop."""
    wirings = (each.light.wiring for each in loaded.backlights)
    return light.keep_on_exit and is_guarded(light.wiring, wirings)


def _explain(
    settings: config.BacklightSettings, loaded: config.Config
) -> Iterator[tuple[str, str]]:
    """Yield the rows that explain a backlight of `loaded`, each as a label and a text."""
    light = settings.light
    if light.wiring.dimming == "kernel":
        device = light.wiring.pins["device"]
        folder = "/sys/class/" if device.name.startswith(LEDS) else "/sys/class/backlight/"
        name = "the only kernel backlight" if device.name == "*" else folder + device.name
        yield "device", f"{name}, inverted" if device.active_low else name
    else:
        yield from _wiring(light)
    curves = {None: "cie1931", 1.0: "linear"}
    yield "curve", curves.get(light.gamma) or f"gamma {light.gamma:g}"
    yield "first brightness", f"{light.default_brightness:g}%"
    if light.is_default:
        yield "is the default", "for backlightctl, the brightness keys and the dial"
    if light.restore_power:
        yield "at start", "off, if it was off"
    if rest.lit_from_reset(light.wiring):
        yield "from reset", "FULL CURRENT, until the daemon starts"
    yield "on exit", _on_exit(light, loaded)
    for name, own in settings.rules:
        yield from rule_class(name).explain(own)
    yield from light.circuit.figures
    share = light.scale.current(light.scale.highest)
    if light.circuit.full_scale_a and share < 1:
        proviso = ", but only while the daemon runs" if rest.lit_from_reset(light.wiring) else ""
        yield "LED current is capped at", show(light.circuit.full_scale_a * share, "A") + proviso


def _wiring(light: LightSettings) -> Iterator[tuple[str, str]]:
    """Yield the rows for a chip that is wired to the board: its interface, pins and levels."""
    yield "interface", {"pwm": "PWM", "easyscale": "EasyScale"}[light.wiring.dimming]
    for terminal in light.wiring.terminals:
        if address := terminal.address:
            polarity = "active low" if address.active_low else ""
            details = (address.name, terminal.describe(), polarity, address.bias)
            yield f"{terminal.label} pin", ", ".join(filter(None, details))
        else:
            yield f"{terminal.label} pin", "not driven: always on"
    scale, chip = light.scale, chip_class(light.chip)
    low, high = (chip.current(light.wiring, Setpoint(n)) for n in (scale.lowest, scale.highest))
    yield "levels", f"{scale.lowest} to {scale.highest} ({low:.2%} to {high:.2%} of full current)"
    ratio = high / low
    yield "dimming ratio", f"{ratio:.0f}:1" if ratio >= 10 else f"{ratio:.1f}:1"


def _on_exit(light: LightSettings, loaded: config.Config) -> str:
    """Return the text that says what the light does after the daemon has stopped."""
    if light.keep_on_exit and not _is_kept_in_vain(light, loaded):
        return "keep"
    return "FULL CURRENT, as the line idles high" if rest.lit_after_exit(light.wiring) else "off"
