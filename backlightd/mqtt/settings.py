"""Reads the bridge's configuration, mqtt.toml, and the file mqtt.password beside it.

No error message here may contain a password. docs/home-assistant.md describes the keys.
"""

import hashlib
import os
import re
import socket
import ssl
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from ..common.errors import ConfigError, reason
from ..parse import values
from ..parse.file import PLAIN, read_bytes, read_toml
from ..parse.table import Findings, Table

PORTS = {"mqtt": 1883, "mqtts": 8883}
EXAMPLE = '"mqtt://homeassistant.local:1883"'
SERVICE_USER = "backlightd-mqtt"
LONGEST_PASSWORD = 4096
# The files from which the default id is made. The serial number comes first, because cloned SD
# cards share a machine id.
IDENTITIES = ("/sys/firmware/devicetree/base/serial-number", "/etc/machine-id")


class Address(NamedTuple):
    """A broker's address. The scheme is "mqtt", or "mqtts" for TLS."""

    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class MqttSettings(NamedTuple):
    """The content of mqtt.toml, and the topics that follow from it."""

    broker: Address
    username: str | None
    password_file: Path
    ca_file: str | None
    cert_file: str | None  # the board's own certificate, for a broker that asks for one
    key_file: str | None  # its key; None if that is in cert_file
    off: str  # what turning the light off in Home Assistant does: "power" or "sleep"
    id: str  # identifies this board in the topics and in the client id
    name: str  # the device's name in Home Assistant
    discovery_prefix: str

    @property
    def base(self) -> str:
        """The prefix of all our topics, except those for discovery."""
        return f"backlightd/{self.id}"

    @property
    def node(self) -> str:
        """This board's node id in Home Assistant's discovery."""
        return f"backlightd_{self.id}"

    @property
    def status_topic(self) -> str:
        return f"{self.base}/status"

    @property
    def birth_topics(self) -> list[str]:
        """The topics on which Home Assistant may announce that it has started.

        It uses the default topic even if its discovery prefix was changed, so both are listed.
        """
        return sorted({"homeassistant/status", f"{self.discovery_prefix}/status"})

    @property
    def retained_topics(self) -> list[str]:
        """The topic filters that match everything that the bridge publishes."""
        states = [f"{self.base}/+/state", f"{self.base}/+/+/state"]
        return [self.status_topic, *states, self.discovery("+", "+")]

    def discovery(self, platform: str, entity: str) -> str:
        """Return the topic of an entity's discovery message."""
        return f"{self.discovery_prefix}/{platform}/{self.node}/{entity}/config"


def _address(value: object) -> Address:
    text = value.strip() if isinstance(value, str) else ""
    if "@" in text:
        raise ValueError("give the user as username, and the password in mqtt.password")
    with suppress(ValueError):
        url = urlsplit(text)
        plain = url.path in ("", "/") and not (url.query or url.fragment) and url.port != 0
        if url.scheme in PORTS and plain and re.fullmatch(r"[\w.:%-]+", url.hostname or ""):
            host = (url.hostname or "").encode("idna").decode()
            return Address(url.scheme, host, url.port or PORTS[url.scheme])
    raise ValueError(
        f"this is no broker's address; write one such as {EXAMPLE}, or mqtts:// for TLS"
    )


def _id(value: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text := values.name(value)):
        raise ValueError(f"{values.quote(value)} cannot be in a topic; use A-Z, a-z, 0-9, _ and -")
    return text


def _prefix(value: object) -> str:
    return "/".join(map(_id, values.name(value).strip("/").split("/")))


def _absolute_path(value: object) -> str:
    path = values.name(value)
    if not os.path.isabs(path):
        raise ValueError(f'give the whole path, such as "/etc/backlightd/{Path(path).name}"')
    return path


def _certificate_file(value: object) -> str:
    path = _absolute_path(value)
    try:
        read_bytes(path, 1)
        ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise ValueError(f"{path} holds no certificate; give one in PEM form") from None
    except OSError as error:
        raise ValueError(
            f"{path}: {reason(error)}; put a readable copy in /etc/backlightd"
        ) from None
    return path


def _id_of_this_board() -> str | None:
    """Return a hash of the serial number or the machine id, or None if there is neither.

    It is hashed because neither should be published. A value that is all zeros is skipped.
    """
    for path in IDENTITIES:
        with suppress(OSError):
            if identity := Path(path).read_bytes().strip(b"0\0\n"):
                return hashlib.sha256(b"backlightd " + identity).hexdigest()[:12]
    return None


def key_file_advice(key: str) -> str:
    """Return the commands that let the service read a key file, and keep other users out."""
    return f"run: sudo chgrp {SERVICE_USER} {key}; sudo chmod 640 {key}"


def load(path: str) -> MqttSettings:
    """Read and check the bridge's configuration. Raise ConfigError with every mistake.

    This also checks that other users cannot read the password or the key, and that paho-mqtt is
    installed.
    """
    data, lines = read_toml(path, PLAIN)
    findings = Findings(path, lines)
    table, password_file = Table(data, "", findings), Path(path).with_name("mqtt.password")
    table.require("broker", EXAMPLE)
    table.refuse("password", f"others can read this file, so the password goes in {password_file}")
    board_id = table.get("id", _id, None) or _id_of_this_board()
    if not board_id:
        table.require("id", '"kitchen", as this board has no machine id')
    settings = MqttSettings(
        broker=table.get("broker", _address, Address("mqtts", "", 0)),
        username=table.get("username", values.name, None),
        password_file=password_file,
        ca_file=table.get("ca_file", _certificate_file, None),
        cert_file=table.get("cert_file", _certificate_file, None),
        key_file=table.get("key_file", _absolute_path, None),
        off=table.get("off", values.choice("power", "sleep"), "power"),
        id=board_id or "",
        name=table.get("name", values.name, socket.gethostname()),
        discovery_prefix=table.get("discovery_prefix", _prefix, "homeassistant"),
    )
    if settings.broker.scheme == "mqtt":
        for name in ("ca_file", "cert_file", "key_file"):
            if name in table:
                table.error(name, "this needs a broker with mqtts://, so change that in broker")
    elif "key_file" in table:
        table.require("cert_file", '"/etc/backlightd/mqtt.crt", to go with key_file')
    table.finish(headers=False)
    if key := settings.key_file or settings.cert_file:
        with suppress(OSError):
            if os.stat(key).st_mode & 0o004 and b"PRIVATE KEY" in read_bytes(key, 1 << 20):
                findings.errors.append(f"{key}: others can read this key; {key_file_advice(key)}")
    with suppress(OSError):
        status = password_file.stat()
        if status.st_mode & 0o077 or status.st_uid not in (0, os.geteuid()):
            fix = f"run: sudo chown root {password_file}; sudo chmod 600 {password_file}"
            findings.errors.append(f"{password_file}: others can read this; {fix}")
        table.require("username", f'"panel", to go with {password_file}')
    if not (find_spec("paho") and find_spec("paho.mqtt") and find_spec("paho.mqtt.enums")):
        fix = "install python3-paho-mqtt, or with pip backlightd[mqtt]"
        findings.errors.append(f"{path}: the bridge needs the Python package paho-mqtt 2; {fix}")
    if findings.errors:
        raise ConfigError(*findings.errors)
    return settings


def read_password(settings: MqttSettings) -> bytes | None:
    """Return the password, or None if there is no password file. May raise ConfigError.

    Only root may read that file. So the service reads the copy that systemd passes to it as a
    credential.
    """
    if not os.path.lexists(settings.password_file):
        return None
    copy = Path(os.environ.get("CREDENTIALS_DIRECTORY", "/nonexistent"), "mqtt.password")
    try:
        raw = read_bytes(str(copy if copy.exists() else settings.password_file), LONGEST_PASSWORD)
    except OSError as error:
        fix = "run this with sudo" if isinstance(error, PermissionError) else "write it anew"
        raise ConfigError(f"{settings.password_file}: {reason(error)}; {fix}") from None
    return raw.removeprefix("\N{BYTE ORDER MARK}".encode()).rstrip(b"\r\n")
