"""Offers the MQTT bridge, tests its login before any file is written, and later starts it."""

import os
import re
import tempfile
from pathlib import Path

from ...common.errors import BacklightError
from ...mqtt.settings import load, read_password
from ..admin import mqtt
from ..admin.system import run
from ..dialogue import Dialogue, is_no
from .changes import PRIVATE, Change
from .draft import as_a_reply, line

NONE = "none"


def offer(talk: Dialogue, path: Path) -> list[Change]:
    """Ask for a broker and its login, test them, and return the files to write.

    `path` is the bridge's configuration file. If it exists already, nothing is asked.
    """

    def take(answer: str) -> list[Change]:
        if is_no(answer):
            return []
        if "@" in answer:
            raise BacklightError("Give only the address; the user name is asked for next.")
        changes = _files(talk, path, answer if "://" in answer else f"mqtt://{answer}")
        problem = _test_login(talk, changes, path)
        if problem and not talk.confirm(f"  {problem}. Keep this broker all the same?", False):
            raise BacklightError("Name it again, or answer none.")
        return changes

    if os.path.lexists(path):
        return []
    question = "For Home Assistant, which MQTT broker, such as mqtt://homeassistant.local?"
    return talk.ask(question, NONE, take)


def _files(talk: Dialogue, path: Path, broker: str) -> list[Change]:
    """Ask for the login. Return the bridge's file, and a password file if a password is given."""
    lines = ["# backlightd doctor tries this login.", line("broker", broker)]
    lines.append(line("off", "sleep", "a touch wakes what Home Assistant has turned off"))
    secrets, password_file = [], path.with_name("mqtt.password")
    if not is_no(username := talk.ask("  User name?", NONE, str)):
        lines.append(line("username", username, f"its password is in {password_file.name}"))
        if not password_file.exists() and (password := talk.secret("  Password?")):
            secrets.append(Change(password_file, os.fsencode(password + "\n"), PRIVATE))
    return [Change(path, "\n".join([*lines, ""]).encode()), *secrets]


def _test_login(talk: Dialogue, changes: list[Change], path: Path) -> str | None:
    """Test the login, using copies of the new files in a temporary folder.

    Return why the broker cannot be used, or None if it works. Raises BacklightError if the files
    themselves have a mistake.
    """
    with tempfile.TemporaryDirectory() as folder:
        if (kept := path.with_name("mqtt.password")).exists():
            Path(folder, kept.name).symlink_to(kept)
        for change in changes:
            (file := Path(folder, change.path.name)).touch(change.mode)
            file.write_bytes(change.content)
        try:
            settings = load(f"{folder}/{path.name}")
            password = read_password(settings)
        except BacklightError as error:
            raise BacklightError(*(_reply(each, folder, path) for each in error.args)) from None
    from ...mqtt.broker import BrokerError  # `load` has checked that paho is installed
    from ...mqtt.probe import probe

    try:
        with talk.interruptions.at_once():
            probe(settings, password)
    except BrokerError as error:
        return _reply(str(error), folder, path)
    return None


def _reply(message: str, folder: str, path: Path) -> str:
    """Reword one of the bridge's messages for a user who has given answers but has no file yet.

    The message is about the temporary copy in `folder`. The real file will be at `path`.
    """
    text = as_a_reply(message.replace(folder, str(path.parent)), str(path))
    if not (password_file := path.with_name("mqtt.password")).exists():
        text = text.replace(f" in {password_file}", "")
    text = text.replace("check username", "check the user name")
    if re.search(r"\b(ca|cert)_file\b", text):
        text += ". To give certificates, keep this broker, and edit the file that is then written"
    return text


def start_the_bridge(path: str, has_systemd: bool) -> list[str]:
    """Start the bridge's service, and wait for it to report its status.

    Return sentences that say whether it connected, and which device to look for in Home Assistant.
    """
    try:
        name = mqtt.device_name(path)
        if has_systemd:
            run("systemctl", "start", mqtt.UNIT)
    except BacklightError as error:
        return [f"The MQTT bridge cannot start: {error}"]
    connected, status = mqtt.bridge_status() if has_systemd else (False, "")
    device = f'the device "{name}" in Home Assistant, under Settings, Devices & services, MQTT'
    if connected:
        return [f"The MQTT bridge is {status}.", f"Look for {device}."]
    if status:
        outcome = f"The MQTT bridge has not connected: {status.rstrip('.')}."
    else:
        outcome = (
            f"Whether the MQTT bridge connects is not verified; see: journalctl -u {mqtt.UNIT}"
        )
    return [outcome, f"Once it has connected, look for {device}."]
