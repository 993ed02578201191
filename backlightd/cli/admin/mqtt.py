"""The bridge, as `check`, `doctor`, `setup` and `uninstall` see it.

`uninstall` and the Debian package run this file as a program, to remove the device from
Home Assistant.
"""

import os
import pwd
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from ... import config
from ...errors import BacklightError
from ...mqtt import CONNECTED
from ...mqtt.settings import SERVICE_USER, MqttSettings, how_to_keep, load, read_password
from .. import CONFIG, MQTT_CONFIG, complain, say

UNIT = "backlightd-mqtt.service"
STATUS_TIMEOUT_S = 20.0  # a slow board's start, and the bridge's own wait for the broker


def check(path: str, quiet: bool) -> None:
    settings = load(path)
    if not quiet:
        login = settings.username or "none"
        if settings.password_file.exists():
            login += f", with {settings.password_file}"
        trust = f"verified by {settings.ca_file or 'the CAs of the system'}"
        say(f"MQTT: {settings.broker}")
        for label, text in (
            ("encryption", trust if settings.broker.scheme == "mqtts" else "none"),
            ("login", login),
            ("own certificate", settings.cert_file or "none"),
            ("topics", f"{settings.base}/#"),
            ("in Home Assistant", settings.name),
            (
                "turning the light off",
                "is a sleep" if settings.off == "sleep" else "switches Power off",
            ),
        ):
            say(f"  {label:<26}{text}")
        say(f"{path} is valid.")


def try_the_broker(path: str) -> MqttSettings:
    """Use the broker as the bridge would, and leave nothing on it. Raises BacklightError."""
    settings = load(path)
    from ...mqtt.probe import probe  # now that paho is known to be there

    probe(settings, read_password(settings), _backlight_names(path))
    if path == MQTT_CONFIG:
        _check_that_the_service_can_read(settings)
    return settings


def _backlight_names(path: str) -> list[str]:
    """From the daemon's file beside the bridge's, if that can be read."""
    with suppress(BacklightError):
        beside = Path(path).with_name(Path(CONFIG).name)
        return [each.name for each in config.load(str(beside)).backlights]
    return []


def _check_that_the_service_can_read(settings: MqttSettings) -> None:
    """Root can read any file, so look as the service's user."""
    try:
        user = pwd.getpwnam(SERVICE_USER)
    except KeyError:  # the service is not installed
        return
    key = settings.key_file or settings.cert_file
    for file in filter(None, (settings.ca_file, settings.cert_file, key)):
        if os.geteuid() == 0 and not _can_read(user, file):
            fix = how_to_keep(file) if file == key else f"run: sudo chmod 644 {file}"
            raise BacklightError(
                f"the bridge cannot read {file}; keep it in /etc/backlightd; {fix}"
            )


def _can_read(user: pwd.struct_passwd, file: str) -> bool:
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    command = ["test", "-r", file]
    done = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups)
    return done.returncode == 0


def device_name(path: str) -> str:
    """The name of the board's device in Home Assistant. Raises ConfigError."""
    return load(path).name


def bridge_status(timeout_s: float = STATUS_TIMEOUT_S) -> tuple[bool, str]:
    """Wait for the bridge's service to report. Return whether it is connected, and its words.

    The words are empty if it has reported nothing, so nothing is known.
    """
    deadline = time.monotonic() + timeout_s
    command = ["systemctl", "show", "--property=ActiveState,StatusText", UNIT]
    while True:
        try:
            shown = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
        except OSError:
            return False, ""
        unit = dict(line.partition("=")[::2] for line in shown.splitlines())
        if unit.get("ActiveState") not in ("active", "activating"):
            return False, ""
        if (text := unit.get("StatusText", "")) or time.monotonic() > deadline:
            return text.startswith(CONNECTED), text
        time.sleep(0.2)


def remove_the_device(path: str = MQTT_CONFIG) -> None:
    """Clear what the stopped bridge has left on the broker, if it is configured. Never raises."""
    if not os.path.exists(path):
        return
    try:
        settings = load(path)
        from ...mqtt.forget import forget

        forget(settings, read_password(settings))
    except BacklightError as error:
        warning = "Home Assistant may still list this board, so delete the device there"
        complain("backlightd", f"warning: {warning}: {error.args[0]}")
    else:
        say(f"Removed this board's topics from {settings.broker}.")


if __name__ == "__main__":
    remove_the_device()
