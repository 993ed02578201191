"""The bridge's file, its password and its certificates."""

import re
import socket
import struct
import threading
import time

import pytest
from harness import BIN, run, until
from mosquitto import HOST, PASSWORD, Bridge, Listener, Mosquitto, free_port, problems

from backlightd.common.errors import ConfigError
from backlightd.mqtt import settings

BROKER = f'broker = "mqtt://{HOST}:1"\n'


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A home-made CA, and a certificate from it for the address alone, and one for the board."""
    folder = tmp_path_factory.mktemp("keys")
    new = ("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", f"subjectAltName=IP:{HOST}")
    for name, more in (("ca", ()), ("broker", signed), ("board", signed), ("stranger", ())):
        files = ("-keyout", f"{name}.key", "-out", f"{name}.crt")
        run(*new, "-nodes", "-subj", f"/CN={name}", *files, *more, cwd=folder)
    return folder


@pytest.fixture
def with_tls(tmp_path, keys, request):
    def start(more="", certificate=keys / "broker.crt"):
        tls = f"cafile {keys}/ca.crt\ncertfile {certificate}\nkeyfile {keys}/broker.key\n{more}"
        broker = Mosquitto(tmp_path, tls).start()
        request.addfinalizer(broker.kill)
        return broker

    return start


@pytest.fixture
def broker(with_tls):
    return with_tls()


def login(bus, folder, url, password=PASSWORD, ca=None, more=""):
    (folder / "mqtt.password").write_text(f"{password}\r\n")
    (folder / "mqtt.password").chmod(0o600)
    more += '\nid = "kitchen"\nusername = "panel"\n' + (f'ca_file = "{ca}"' if ca else "")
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
    (problem,) = problems(bridge.config)
    assert re.search(message, problem)
    bridge.start()
    until(lambda: problem in bridge.log)
    bridge.stop()
    assert "hunter" not in bridge.log


def own_certificate(keys, certificate, key):
    return f'cert_file = "{keys}/{certificate}.crt"\nkey_file = "{keys}/{key}.key"'


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (None, "requires a client certificate; give one as cert_file and key_file"),
        (("stranger", "stranger"), "refuses the certificate .*stranger.crt: unknown ca"),
        (("board", "stranger"), "stranger.key does not hold the key of .*board.crt"),
        (("board", "missing"), "missing.key: No such file"),
        (("board", "board"), None),
    ],
)
def test_a_broker_that_requires_a_certificate(bus, tmp_path, with_tls, keys, files, message):
    url = f"mqtts://{HOST}:{with_tls('require_certificate true').guarded_port}"
    more = own_certificate(keys, *files) if files else ""
    bridge = login(bus, tmp_path, url, ca=keys / "ca.crt", more=more)
    # Whether our first write or the broker's alert comes first is a matter of chance.
    (found,) = {tuple(problems(bridge.config)) for _ in range(1 if files else 20)}
    assert re.search(message, found[0]) if message else not found
    bridge.start()
    until(lambda: (found[0] if message else "connected to mqtts://") in bridge.log)
    bridge.stop()


def test_a_key_that_anyone_can_read_is_refused(bus, tmp_path, keys):
    both = tmp_path / "both.pem"
    both.write_text((keys / "board.crt").read_text() + (keys / "board.key").read_text())
    both.chmod(0o644)
    bridge = login(bus, tmp_path, f"mqtts://{HOST}:1", more=f'cert_file = "{both}"')
    with pytest.raises(ConfigError, match="chmod 640"):
        settings.load(str(bridge.config))


@pytest.mark.parametrize("year", [2001, 2091])
def test_a_certificate_out_of_date_gives_its_dates_and_the_clock(
    bus, tmp_path, with_tls, keys, year
):
    (tmp_path / "index").touch()
    (tmp_path / "ca.conf").write_text(
        "[ca]\ndefault_ca = own\n[own]\ndatabase = index\nnew_certs_dir = .\nrand_serial = yes\n"
        "default_md = sha256\ncopy_extensions = copy\npolicy = any\n[any]\ncommonName = supplied\n"
    )
    names = ("-subj", "/CN=broker", "-addext", f"subjectAltName=IP:{HOST}")
    run("openssl", "req", "-new", "-key", keys / "broker.key", *names, "-out", tmp_path / "csr")
    ca = ("-config", "ca.conf", "-cert", keys / "ca.crt", "-keyfile", keys / "ca.key")
    dates = ("-startdate", f"{year}0102030400Z", "-enddate", f"{year}1112131400Z")
    run("openssl", "ca", "-batch", *ca, *dates, "-in", "csr", "-out", "dated.crt", cwd=tmp_path)
    url = f"mqtts://{HOST}:{with_tls(certificate=tmp_path / 'dated.crt').guarded_port}"
    (problem,) = problems(login(bus, tmp_path, url, ca=keys / "ca.crt").config)
    assert f"valid from {year}-01-02 03:04 UTC to {year}-11-12 13:14 UTC" in problem
    assert f"clock says {time.gmtime().tm_year}-" in problem and "ca_file" not in problem


@pytest.mark.parametrize("reads_first", [False, True])
def test_a_plain_connection_that_is_reset_is_not_blamed_on_tls(bus, tmp_path, reads_first):
    def reset():
        connection, _ = server.accept()
        connection.recv(reads_first)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=reset, daemon=True).start()
        bridge = Bridge(bus, tmp_path, f"mqtt://{HOST}:{server.getsockname()[1]}")
        (problem,) = problems(bridge.config)
    assert "closes the connection without an answer" in problem and "write mqtt://" not in problem


@pytest.mark.parametrize(
    ("host", "fix"), [("a.invalid", "check broker"), ("a.local", "libnss-mdns")]
)
def test_an_unknown_host_is_named(bus, tmp_path, monkeypatch, host, fix):
    def unknown(*args, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    (problem,) = problems(Bridge(bus, tmp_path, f"mqtt://{host}").config)
    assert f"the host {host} is not known" in problem and fix in problem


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
        (BROKER + 'off = "dark"', 'use "power" or "sleep"'),
        (BROKER + 'key_file = "/etc/backlightd/a.key"', "needs a broker with mqtts://"),
        (BROKER.replace("mqtt:", "mqtts:") + 'key_file = "/a.key"', "to go with key_file"),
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
