"""Offers the MQTT bridge, and tries its login before anything is written."""

import os
import tempfile
from pathlib import Path

from ...errors import BacklightError
from ...mqtt.settings import load, read_password
from ..dialogue import Dialogue
from .changes import PRIVATE, Change
from .draft import line

NONE = "none"


def offer(talk: Dialogue, path: Path) -> list[Change]:
    def take(answer: str) -> list[Change]:
        if answer.lower() == NONE:
            return []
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
    secrets, password_file = [], path.with_name("mqtt.password")
    if (username := talk.ask("  User name?", NONE, str)) != NONE:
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
            mistakes = (each.replace(folder, str(path.parent)) for each in error.args)
            raise BacklightError(*mistakes) from None
    from ...mqtt.broker import Broker, BrokerError  # now that paho is known to be there

    try:
        with talk.interruptions.at_once():
            Broker(settings, password).close()
    except BrokerError as error:
        return str(error).replace(folder, str(path.parent))
    return None
