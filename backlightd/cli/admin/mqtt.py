"""Checks and manages the MQTT bridge, for `check`, `doctor`, `setup` and `uninstall`.

`uninstall` and the Debian package run this file as a program, to remove the device from Home
Assistant.
"""

import os
import pwd
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from ... import config
from ...common.errors import BacklightError
from ...mqtt import CONNECTED
from ...mqtt.settings import SERVICE_USER, MqttSettings, key_file_advice, load, read_password
from .. import CONFIG, MQTT_CONFIG, complain, say

UNIT = "backlightd-mqtt.service"
# Long enough for the bridge to start on a slow board, and then to wait for the broker.
STATUS_TIMEOUT_S = 20.0


def check(path: str, quiet: bool) -> None:
    """Validate the bridge's file and, unless `quiet`, print its settings. Raises ConfigError."""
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
    """Test the broker with the settings in the file at `path`, and return those settings.

    This logs in and publishes as the bridge would, but leaves nothing on the broker. It blocks
    while it waits for the broker. Raises BacklightError.
    """
    settings = load(path)
    from ...mqtt.probe import probe  # `load` has checked that paho is installed

    probe(settings, read_password(settings), _backlight_names(path))
    if path == MQTT_CONFIG:
        _check_that_the_service_can_read(settings)
    return settings


def _backlight_names(path: str) -> list[str]:
    """Return the backlights' names from the daemon's file beside `path`, if that can be read."""
    with suppress(BacklightError):
        beside = Path(path).with_name(Path(CONFIG).name)
        return [each.name for each in config.load(str(beside)).backlights]
    return []


def _check_that_the_service_can_read(settings: MqttSettings) -> None:
    """Raise BacklightError if the bridge's user cannot read a certificate or the key.

    Root can read any file, so the test runs as the bridge's user. Only root can switch user, so for
    anyone else this checks nothing.
    """
    try:
        user = pwd.getpwnam(SERVICE_USER)
    except KeyError:  # the service is not installed
        return
    for file in filter(None, (settings.ca_file, settings.cert_file, settings.key_file)):
        if os.geteuid() == 0 and not _can_read(user, file):
            fix = key_file_advice(file)  # any of them may hold a key
            raise BacklightError(
                f"the bridge cannot read {file}; keep it in /etc/backlightd; {fix}"
            )


def _can_read(user: pwd.struct_passwd, file: str) -> bool:
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    command = ["test", "-r", file]
    done = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups)
    return done.returncode == 0


def device_name(path: str) -> str:
    """Return the name of the board's device in Home Assistant. Raises ConfigError."""
    return load(path).name


def bridge_status(timeout_s: float = STATUS_TIMEOUT_S) -> tuple[bool, str]:
    """Return whether the bridge is connected, and the status text that it has given to systemd.

    This blocks until the bridge reports a status, for up to `timeout_s`. The text is empty if the
    bridge is not running or has reported nothing. The state of the connection is then unknown.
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
    """Clear the bridge's retained topics from the broker, so Home Assistant drops the device.

    The bridge must be stopped first. Do nothing if it is not configured. A failure prints a
    warning, and is not raised.
    """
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
