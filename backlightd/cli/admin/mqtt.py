"""The bridge, as `check`, `doctor` and `setup` see it."""

import subprocess
import time

from ...errors import BacklightError
from ...mqtt import CONNECTED
from ...mqtt.settings import load, read_password
from .. import say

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
            ("topics", f"{settings.base}/#"),
            ("in Home Assistant", settings.name),
        ):
            say(f"  {label:<26}{text}")
        say(f"{path} is valid.")


def problems(path: str) -> list[str]:
    """It logs in to the broker, and publishes nothing."""
    try:
        settings = load(path)
        from ...mqtt.probe import probe

        probe(settings, read_password(settings))
    except BacklightError as error:
        return list(error.args)
    say(f"MQTT: {settings.broker} accepts the login.")
    return []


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
