"""The bridge under its own hardened unit."""

from pathlib import Path

import pytest
import rig
from harness import TV, run, toml, until
from installed import CONFIG, PREFIX
from mosquitto import HOST, PASSWORD, Listener, Mosquitto, problems

from backlightd.cli.admin.mqtt import bridge_status

pytestmark = [pytest.mark.systemd, pytest.mark.debian_13]

UNIT = "backlightd-mqtt"
LOGIN = 'username = "panel"\noff = "sleep"'


def as_the_bridge(*command):
    return run(
        "setpriv", f"--reuid={UNIT}", f"--regid={UNIT}", "--init-groups", *command, check=False
    )


def test_it_runs_once_its_file_exists_and_can_clear_no_fault(service, tmp_path):
    run("/run/busybox", "ip", "link", "set", "lo", "up")
    light = service.start(toml(a=TV))["a"]
    run("systemctl", "start", UNIT)
    assert run("systemctl", "is-active", UNIT, check=False).stdout == "inactive\n"
    assert run("systemctl", "is-enabled", UNIT).stdout == "enabled\n"

    broker = Mosquitto(tmp_path).start()
    hears = Listener(broker)
    file, password = CONFIG.with_name("mqtt.toml"), CONFIG.with_name("mqtt.password")
    try:
        for port, login in ((broker.port, ""), (broker.guarded_port, LOGIN)):
            file.write_text(f'broker = "mqtt://{HOST}:{port}"\nid = "kitchen"\n{login}')
            if login:
                password.write_text(PASSWORD)
                password.chmod(0o600)
            run("systemctl", "start", UNIT)
            until(lambda: hears.status == "online")
            if not login:
                run("systemctl", "stop", UNIT)
                until(lambda: hears.status == "offline")
        for what, payload in (("keep_awake", "ON"), ("auto", "OFF"), ("light", {"brightness": 70})):
            hears.send(f"a/{what}", payload)
        hears.sees(brightness=70, keep_awake=True)
        assert "MQTT: turned it on at 70%" in run("backlightctl", "history").stdout

        assert bridge_status()[0]
        for what, payload, expected in (
            ("shown", "OFF", {"state": "OFF", "in_use": False}),
            ("shown", {"brightness": 70}, {"state": "ON"}),
            ("off_after", "600", {"off_after": 600}),
        ):
            hears.send(f"a/{what}", payload)
            hears.sees(**expected)

        rig.xflt(rig.SHORT)
        hears.sees(state="OFF", faults=[rig.SHORT])
        rig.xflt(None)
        for payload, preset in (("OFF", 70), ({"state": "ON", "brightness": 30}, 30)):
            hears.send("a/light", payload)
            until(lambda payload=payload: light.Power == (payload != "OFF"))
            hears.sees(state="OFF", preset=preset)
        assert (light.Faults, rig.levels("gpio7")[-1]) == ([rig.SHORT], 0)
        assert as_the_bridge("/opt/backlightd/bin/backlightctl", "clear").returncode == 5
        assert as_the_bridge("cat", password).returncode
        log = run("journalctl", "-u", UNIT).stdout
        assert "connected to mqtt://" in log and "may do this" not in log and "hunter" not in log
        pid = run("systemctl", "show", "--value", "-p", "MainPID", UNIT).stdout.strip()
        assert not {"input", "gpiochip0"} & {
            each.name for each in Path(f"/proc/{pid}/root/dev").iterdir()
        }
    finally:
        run("systemctl", "stop", UNIT)
        file.unlink()
        password.unlink(missing_ok=True)
        hears.close()
        broker.kill()


def test_it_reads_a_key_by_its_group_and_uninstall_clears_its_topics(service, tmp_path):
    run("/run/busybox", "ip", "link", "set", "lo", "up")
    service.start(toml(a=TV))
    file, crt, key = (CONFIG.with_name(f"mqtt.{each}") for each in ("toml", "crt", "key"))
    new = ("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")
    names = ("-subj", "/CN=both", "-addext", f"subjectAltName=IP:{HOST}")
    run(*new, "-nodes", *names, "-keyout", key, "-out", crt)
    tls = f"cafile {crt}\ncertfile {crt}\nkeyfile {key}\nrequire_certificate true"
    broker = Mosquitto(tmp_path, f"{tls}\nuse_identity_as_username true").start()
    hears = Listener(broker)
    file.write_text(
        f'broker = "mqtts://{HOST}:{broker.guarded_port}"\nid = "kitchen"\n'
        f'ca_file = "{crt}"\ncert_file = "{crt}"\nkey_file = "{key}"\n'
    )
    try:
        run("systemctl", "start", UNIT)
        connected, words = bridge_status()
        (problem,) = problems(file)
        fix = problem.partition("run: ")[2]
        assert not connected and "chgrp" in fix and words.endswith(fix)
        run("sh", "-ec", fix.replace("sudo ", ""))
        run("systemctl", "restart", UNIT)
        assert bridge_status()[0] and problems(file) == []
        until(hears.entities)
        assert "Removed this board's topics" in run("backlightd", "uninstall").stdout
        until(lambda: not (hears.entities() or hears.status or hears.state()))
    finally:
        run("systemctl", "stop", UNIT, check=False)
        for each in (file, crt, key):
            each.unlink()
        hears.close()
        broker.kill()
        run(PREFIX / "bin/backlightd", "install")
