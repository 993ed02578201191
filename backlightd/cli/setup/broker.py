"""Offers the MQTT bridge, tries its login before anything is written, and then starts it."""

import os
import re
import tempfile
from pathlib import Path

from ...errors import BacklightError
from ...mqtt.settings import load, read_password
from ..admin import mqtt
from ..admin.system import run
from ..dialogue import Dialogue, is_no
from .changes import PRIVATE, Change
from .draft import as_a_reply, line

NONE = "none"


def offer(talk: Dialogue, path: Path) -> list[Change]:
    def take(answer: str) -> list[Change]:
        if is_no(answer):
            return []
        if "@" in answer:
            raise BacklightError("Give only the address; the user name is asked for next.")
        changes = _files(talk, path, answer if "://" in answer else f"mqtt://{answer}")
        problem = _try(talk, changes, path)
        if problem and not talk.confirm(f"  {problem}. Keep this broker all the same?", False):
            raise BacklightError("Name it again, or answer none.")
        return changes

    if os.path.lexists(path):
        return []
    question = "For Home Assistant, which MQTT broker, such as mqtt://homeassistant.local?"
    return talk.ask(question, NONE, take)


def _files(talk: Dialogue, path: Path, broker: str) -> list[Change]:
    lines = ["# backlightd doctor tries this login.", line("broker", broker)]
    lines.append(line("off", "sleep", "a touch wakes what Home Assistant has turned off"))
    secrets, password_file = [], path.with_name("mqtt.password")
    if not is_no(username := talk.ask("  User name?", NONE, str)):
        lines.append(line("username", username, f"its password is in {password_file.name}"))
        if not password_file.exists() and (password := talk.secret("  Password?")):
            secrets.append(Change(password_file, os.fsencode(password + "\n"), PRIVATE))
    return [Change(path, "\n".join([*lines, ""]).encode()), *secrets]


def _try(talk: Dialogue, changes: list[Change], path: Path) -> str | None:
    """Returns why the login fails. A mistake in the files is raised."""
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
    from ...mqtt.broker import BrokerError  # now that paho is known to be there
    from ...mqtt.probe import probe

    try:
        with talk.interruptions.at_once():
            probe(settings, password)
    except BrokerError as error:
        return _reply(str(error), folder, path)
    return None


def _reply(message: str, folder: str, path: Path) -> str:
    """Reword one of the bridge's messages for someone who has no file yet, but gave answers.

    The bridge has read a trial copy in `folder`, of the file that is to be at `path`.
    """
    text = as_a_reply(message.replace(folder, str(path.parent)), str(path))
    if not (password_file := path.with_name("mqtt.password")).exists():
        text = text.replace(f" in {password_file}", "")
    text = text.replace("check username", "check the user name")
    if re.search(r"\b(ca|cert)_file\b", text):
        text += ". To give certificates, keep this broker, and edit the file that is then written"
    return text


def start_the_bridge(path: str, has_systemd: bool) -> list[str]:
    """Start it. Return sentences that say whether it connected, and which device to look for."""
    try:
        name = mqtt.device_name(path)
        if has_systemd:
            run("systemctl", "start", mqtt.UNIT)
    except BacklightError as error:
        return [f"The MQTT bridge cannot start: {error}"]
    connected, words = mqtt.bridge_status() if has_systemd else (False, "")
    device = f'the device "{name}" in Home Assistant, under Settings, Devices & services, MQTT'
    if connected:
        return [f"The MQTT bridge is {words}.", f"Look for {device}."]
    if words:
        outcome = f"The MQTT bridge has not connected: {words.rstrip('.')}."
    else:
        outcome = (
            f"Whether the MQTT bridge connects is not verified; see: journalctl -u {mqtt.UNIT}"
        )
    return [outcome, f"Once it has connected, look for {device}."]
