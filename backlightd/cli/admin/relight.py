"""Lights the kernel backlights that backlightd has left dark, when backlightd is removed.

Other tools write only `brightness`, so they cannot light a device whose `bl_power` is off.
`uninstall` calls `relight`, and the Debian package runs this file as a program.
"""

from contextlib import suppress
from pathlib import Path

from ... import config
from ...chips.parts.kernel import scale_of
from ...common.errors import BacklightError, reason
from ...light.settings import LightSettings
from ...linux import sysfs
from ...linux.devices import backlight
from .. import CONFIG, complain


def relight() -> None:
    """Light each kernel backlight that the daemon left off, and each dark LED that it drove.

    The daemon turns a kernel backlight off by setting its darkest brightness and switching
    `bl_power` off, so a backlight in any other state is left alone. A device that cannot be written
    gives a warning.
    """
    configured = _configured()
    for device in dict.fromkeys([*map(backlight.path_of, backlight.scan()), *configured]):
        try:
            _light(device, configured.get(device))
        except OSError as error:
            power = f"0 to {device}/bl_power, and " * (device / "bl_power").exists()
            complain(
                "backlightd",
                f"warning: {device.name} stays dark: {reason(error)}; write {power}a level to "
                f"{device}/brightness",
            )


def _configured() -> dict[Path, LightSettings]:
    """Return the settings of each device that the configuration names, if that can be read."""
    lights, devices = [], {}
    with suppress(BacklightError):
        lights = [each.light for each in config.load(CONFIG).backlights]
    for light in lights:
        with suppress(BacklightError):
            if address := light.wiring.pins.get("device"):
                devices[backlight.find(address.name)] = light
    return devices


def _light(device: Path, light: LightSettings | None) -> None:
    """If a device is dark, set it to half of its range, within the configured limits."""
    found, power = backlight.describe(device), device / "bl_power"
    if not found.has_levels:
        if sysfs.text(power) not in ("", str(backlight.POWER_ON)):
            sysfs.write(power, backlight.POWER_ON)
        return
    is_inverted = bool(light and light.wiring.pins["device"].active_low)
    is_dark = sysfs.text(device / "brightness") == str(found.most if is_inverted else 0)
    # The daemon leaves an inverted device powered, as its driver takes "off" for full light.
    if not is_dark or (sysfs.text(power) == str(backlight.POWER_ON) and not is_inverted):
        return
    scale = scale_of(found.most, found.perceptual)
    scale = light.limits.narrow(scale) if light else scale
    level = max(scale.lowest, min(scale.highest, found.most // 2))
    sysfs.write(device / "brightness", found.most - level if is_inverted else level)
    if power.exists():
        sysfs.write(power, backlight.POWER_ON)


if __name__ == "__main__":
    relight()
