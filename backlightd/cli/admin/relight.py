"""Lights the kernel backlights that backlightd has left dark, when backlightd is removed.

Other tools write only `brightness`, so they cannot light a device whose `bl_power` is off.
The Debian package runs this file as a program.
"""

from contextlib import suppress
from pathlib import Path

from ... import config
from ...chips.parts.kernel import scale_of
from ...errors import BacklightError, reason
from ...linux import backlight, sysfs
from .. import CONFIG, complain


def relight() -> None:
    """A brightness of 0 with the power off is how the daemon turns a device off."""
    for name in backlight.scan():
        device = sysfs.ROOT / "class/backlight" / name
        state = sysfs.text(device / "brightness"), sysfs.text(device / "bl_power")
        if state != ("0", str(backlight.POWER_OFF)):
            continue
        try:
            (device / "brightness").write_text(str(_level(device)))
            (device / "bl_power").write_text(str(backlight.POWER_ON))
        except OSError as error:
            complain(
                "backlightd",
                f"warning: {name} stays dark: {reason(error)}; write 0 to {device}/bl_power, "
                "and a level to its brightness",
            )


def _level(device: Path) -> int:
    """Half of the device's range, within the configured limits if the file can be read."""
    found = backlight.describe(device)
    scale = scale_of(found.most, found.perceptual)
    lights = []
    with suppress(BacklightError):
        lights = [each.light for each in config.load(CONFIG).backlights]
    for light in lights:
        address = light.wiring.pins.get("device")
        with suppress(BacklightError):
            if address and backlight.find(address.name) == device:
                scale = light.limits.narrow(scale)
    return max(scale.lowest, min(scale.highest, found.most // 2))


if __name__ == "__main__":
    relight()
