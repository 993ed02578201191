"""The bridge's file, its password and its certificates."""

import re
import socket

import pytest
from harness import BIN, run, until
from mosquitto import HOST, PASSWORD, Bridge, Listener, Mosquitto, free_port

from backlightd.cli.admin import mqtt
from backlightd.errors import ConfigError
from backlightd.mqtt import settings

BROKER = f'broker = "mqtt://{HOST}:1"\n'


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A home-made CA, and a certificate from it for the address alone."""
    folder = tmp_path_factory.mktemp("keys")
    new = ("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", f"subjectAltName=IP:{HOST}")
    for name, more in (("ca", ()), ("broker", signed)):
        files = ("-keyout", f"{name}.key", "-out", f"{name}.crt")
        run(*new, "-nodes", "-subj", f"/CN={name}", *files, *more, cwd=folder)
    return folder


@pytest.fixture
def broker(tmp_path, keys):
    tls = f"cafile {keys}/ca.crt\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key"
    broker = Mosquitto(tmp_path, tls).start()
    yield broker
    broker.kill()


def login(bus, folder, url, password=PASSWORD, ca=None):
    (folder / "mqtt.password").write_text(f"{password}\r\n")
    (folder / "mqtt.password").chmod(0o600)
    more = 'id = "kitchen"\nusername = "panel"\n' + (f'ca_file = "{ca}"' if ca else "")
    return Bridge(bus, folder, url, more)


def test_tls_with_a_private_ca_and_a_password(bus, tmp_path, broker, keys):
    bridge = login(bus, tmp_path, f"mqtts://{HOST}:{broker.guarded_port}", ca=keys / "ca.crt")
    printed = [run(BIN / "backlightd", each, bridge.config).stdout for each in ("check", "doctor")]
    assert "verified by" in printed[0] and "accepts the login" in printed[1]
    hears = Listener(broker)
    bridge.start()
    until(lambda: hears.status == "offline")  # as there is no daemon
    hears.send("a/light", "ON")
    until(lambda: "no such backlight" in bridge.log)
    bridge.stop()
    hears.close()
    assert "hunter2" not in "".join([*printed, bridge.log, *hears.latest.values()])


@pytest.mark.parametrize(
    ("url", "password", "trusts", "message"),
    [
        (
            "mqtts://{host}:{tls}",
            "hunter3",
            True,
            "refuses the login; check username, and the pass",
        ),
        ("mqtts://{host}:{tls}", PASSWORD, False, "certificate .* is not trusted"),
        (
            "mqtts://localhost:{tls}",
            PASSWORD,
            True,
            "certificate .* not trusted: Hostname mismatch",
        ),
        ("mqtt://{host}:{tls}", PASSWORD, False, "whether it wants mqtts://"),
        ("mqtts://{host}:{plain}", PASSWORD, True, "does not take TLS"),
        ("mqtt://{host}:{closed}", PASSWORD, False, "cannot reach .* check its host"),
    ],
)
def test_each_obstacle_is_named_once(bus, tmp_path, broker, keys, url, password, trusts, message):
    url = url.format(host=HOST, tls=broker.guarded_port, plain=broker.port, closed=free_port())
    bridge = login(bus, tmp_path, url, password, keys / "ca.crt" if trusts else None)
    (problem,) = mqtt.problems(str(bridge.config))
    assert re.search(message, problem)
    bridge.start()
    until(lambda: problem in bridge.log)
    bridge.stop()
    assert "hunter" not in bridge.log


def test_an_unknown_host_is_named(bus, tmp_path, monkeypatch):
    def unknown(*args, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    (problem,) = mqtt.problems(str(Bridge(bus, tmp_path, "mqtt://nowhere.invalid").config))
    assert "the host nowhere.invalid is not known" in problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "broker: this key is missing"),
        ('broker = "homeassistant.local"', "no broker's address"),
        ('broker = "mqtt://host:99999"', "no broker's address"),
        ('broker = "mqtt://a..b"', "no broker's address"),
        ('broker = "mqtt://panel:hunter2@host"', "password in mqtt.password"),
        (BROKER + 'password = "hunter2"', "the password goes in"),
        (BROKER + "password = hunter2", "not valid TOML"),
        (BROKER + 'id = "a/#"', "cannot be in a topic"),
        (BROKER + 'discovery_prefix = "+"', "cannot be in a topic"),
        (BROKER + 'usernam = "a"', 'did you mean "username"'),
        (BROKER + "port = 1883", "no such key here; use broker"),
        (BROKER.replace("mqtt:", "mqtts:") + 'ca_file = "/etc/passwd"', "holds no certificate"),
    ],
)
def test_mistakes_are_explained_and_repeat_no_password(tmp_path, text, message):
    (tmp_path / "mqtt.toml").write_text(text)
    for command in (["check"], ["mqtt", "--session", "--config"]):
        done = run(BIN / "backlightd", *command, tmp_path / "mqtt.toml", check=False)
        assert done.returncode == 78 and message in done.stderr
        assert "hunter2" not in done.stderr and "[backlight" not in done.stderr


def test_a_password_that_others_can_read_is_refused(bus, tmp_path):
    bridge = login(bus, tmp_path, f"mqtt://{HOST}:1")
    (tmp_path / "mqtt.password").chmod(0o640)
    with pytest.raises(ConfigError, match="chmod 600"):
        settings.load(str(bridge.config))


def test_the_id_goes_by_the_board_and_not_by_its_name(tmp_path, monkeypatch):
    (tmp_path / "mqtt.toml").write_text(BROKER)
    monkeypatch.setattr(settings, "IDENTITIES", [tmp_path / "missing", tmp_path / "serial"])
    ids = []
    for serial, name in (("10000000abcdef12", "a"), ("10000000abcdef12", "b"), ("1234", "b")):
        (tmp_path / "serial").write_text(serial)
        monkeypatch.setattr(socket, "gethostname", lambda name=name: name)
        ids.append(settings.load(str(tmp_path / "mqtt.toml")).id)
    assert ids[0] == ids[1] != ids[2] and "abcdef" not in ids[0]
