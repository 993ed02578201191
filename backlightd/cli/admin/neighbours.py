"""For `doctor`: checks the system's other programs, where they can defeat a backlight's rule."""

from pathlib import Path
from typing import cast

from ...config import BacklightSettings, Config
from ...linux import sysfs
from ...rules.keys import KeysConfig
from . import running
from .findings import Findings

# The desktops' power managers, which dim an idle screen. /proc has 15 characters of each name.
DIMMERS = {
    "gsd-power": "GNOME",
    "org_kde_powerde": "Plasma",
    "xfce4-power-man": "Xfce",
    "mate-power-mana": "MATE",
    "csd-power": "Cinnamon",
    "lxqt-powermanag": "LXQt",
}
# The keys that logind acts on, each with its setting in logind.conf(5).
LOGIND_KEYS = {
    "KEY_POWER": "HandlePowerKey",
    "KEY_POWER2": "HandlePowerKey",
    "KEY_RESTART": "HandleRebootKey",
    "KEY_SLEEP": "HandleSuspendKey",
    "KEY_SUSPEND": "HandleHibernateKey",
}
NO_CLOCK = (
    "this board has no real-time clock, and its time is not synchronised. It boots with the last "
    "time that it saved, so the schedule is late by as long as the board was off; connect it to "
    "a time server (timedatectl set-ntp true), or add a real-time clock"
)


def examine(config: Config, found: Findings) -> None:
    """Make every check in this file, and add the results to `found`."""
    _examine_clock(config, found)
    for settings in config.backlights:
        _examine_dimmers(settings, found)
        _examine_keys(settings, found)


def _examine_clock(config: Config, found: Findings) -> None:
    """Warn if there is a schedule, but neither a real-time clock nor a synchronised time."""
    scheduled = [each.name for each in config.backlights if "schedule" in dict(each.rules)]
    if not scheduled or sysfs.find(sysfs.ROOT, "class/rtc/rtc*"):
        return
    # NTPSynchronized comes from the kernel, so it is right for chrony and ntpd as well as for
    # timesyncd.
    shown = running.properties_from("timedatectl", "show", "--property=NTPSynchronized")
    where = f"backlight.{scheduled[0]}.schedule"
    if not shown:
        found.not_verified.append(
            f"{where}: whether the time is right, as this board has no real-time clock and "
            "timedatectl does not answer; without a time server it is wrong after each boot"
        )
    elif shown.get("NTPSynchronized") != "yes":
        found.warnings.append(f"{where}: {NO_CLOCK}")


def _examine_dimmers(settings: BacklightSettings, found: Findings) -> None:
    """Warn if a kernel backlight has an `idle` table, and a desktop that dims it is running."""
    if settings.light.chip != "kernel" or "idle" not in dict(settings.rules):
        return
    programs = {sysfs.text(each / "comm") for each in Path("/proc").glob("[0-9]*")}
    found.warnings += [
        f"backlight.{settings.name}.idle: {desktop} is running, and if it dims this device too, "
        "the brightness can be lost; turn its dimming off, or remove this table"
        for program, desktop in DIMMERS.items()
        if program in programs
    ]


def _examine_keys(settings: BacklightSettings, found: Findings) -> None:
    """Warn of each key in the `keys` table that logind acts on as well."""
    keys = cast(KeysConfig | None, dict(settings.rules).get("keys"))
    names = {name for each in (keys.bindings if keys else ()) for name in each.text.split("+")}
    where = f"backlight.{settings.name}.keys"
    for name in sorted(names & LOGIND_KEYS.keys()):
        setting = LOGIND_KEYS[name]
        # With no session named, this shows logind's own properties.
        shown = running.properties_from("loginctl", "show-session", f"--property={setting}")
        fix = f"set {setting}=ignore in /etc/systemd/logind.conf, and reboot"
        if setting not in shown:
            found.not_verified.append(
                f"{where}: whether logind acts on {name} too, as it does not answer; if so, {fix}"
            )
        elif shown[setting] != "ignore":
            found.warnings.append(
                f"{where}: logind gets {name} too, and its action is {shown[setting]}; {fix}"
            )
