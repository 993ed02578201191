"""What `doctor` and `check` report, and that they never pass what they have not looked at."""

import errno
import itertools
import json
import shutil
import signal
import subprocess

import pytest
from harness import BIN, KEYPAD, PANEL, REPO, run, toml, until
from models_of_pi import PI_5, Board

from backlightd.chips.faults import NO_REALTIME
from backlightd.cli.admin import check, doctor, installation, placeholder, running
from backlightd.linux import sysfs

HEALTHY = {"Name": "a", "State": "on", "Faults": [], "Notices": [], "Statistics": {"realtime": 1}}
PWM = KEYPAD | {"pwm": "GPIO18"}
KIOSK = {"chip": "kernel", "idle": {"dim_after": "2 min", "off_after": "5 min"}}
ALL_IS_WELL = "Nothing stands in the way"


@pytest.fixture
def board(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(placeholder, "obstacle", lambda: None)  # it asks this machine's kernel
    return Board(tmp_path, monkeypatch, capsys).boot(PI_5)


@pytest.fixture
def serve(start, monkeypatch):
    """Starts a real daemon on simulated pins, and shows its bus to doctor as the system's."""

    def serve(text):
        daemon = start(text, "--simulate")
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.bus.address)
        return daemon

    return serve


def report(board, text):
    """The JSON, which must say the same as the text."""
    problems = board.problems(text)
    code = doctor.doctor(str(board.folder / "c"), as_json=True)
    found = json.loads(board.capsys.readouterr().out)
    assert [f"Problem: {each}" for each in found["problems"]] == problems
    assert [f"Warning: {each}" for each in found["warnings"]] == board.warnings
    assert code == (found["result"] == "failed") == bool(problems)
    assert (ALL_IS_WELL in board.text) == (found["result"] == "passed" and not board.warnings)
    return found


def test_a_stopped_service_is_a_warning_and_verifies_nothing(board):
    found = report(board, toml(a=PWM))
    assert found["result"] == "not verified" and "not running" in found["warnings"][0]
    assert found["board"]["model"] == f"Raspberry Pi {PI_5}" and found["backlights"] == []


def test_the_running_service_is_asked(board, serve):
    daemon = serve(toml(a=PWM))
    found = report(board, toml(a=PWM))
    assert ALL_IS_WELL in board.text and found["backlights"][0]["state"] == "on"
    assert "b, which" in report(board, toml(a=PWM, b=PWM | {"pwm": "GPIO19"}))["not_verified"][0]
    daemon.config.write_text("nonsense")
    daemon.process.send_signal(signal.SIGHUP)
    until(lambda: daemon["a"].Notices)
    (problem,) = report(board, toml(a=PWM))["problems"]
    assert "The last reload failed" in problem


def test_a_dim_tlc5960_is_not_a_problem(board, serve):
    text = toml(a={"chip": "tlc5960", "pwm": "GPIO18", "default_brightness": 0.1})
    assert serve(text)["a"].Notices
    assert report(board, text)["problems"] == [] and "on-time" in board.warnings[-1]


@pytest.mark.parametrize(
    ("says", "words"),
    [
        ({"State": "fault", "Faults": ["no-ack"]}, "does not acknowledge"),
        ({"State": "degraded", "Faults": ["of-a-later-release"]}, "of-a-later-release"),
        ({"State": "unavailable"}, "unavailable"),
        ({"Statistics": {"realtime": 0}}, "priority was refused"),
        ({"Statistics": {"realtime": 0}, "Notices": [NO_REALTIME]}, "priority was refused"),
    ],
)
def test_each_trouble_of_the_service_is_one_problem(board, monkeypatch, says, words):
    monkeypatch.setattr(running, "_ask", lambda: {"a": HEALTHY | says})
    (problem,) = report(board, toml(a=PANEL))["problems"]
    assert words in problem


def test_priority_that_was_never_asked_for_is_not_verified(board, monkeypatch):
    monkeypatch.setattr(running, "_ask", lambda: {"a": HEALTHY | {"Statistics": {}}})
    assert "real-time priority" in report(board, toml(a=PANEL))["not_verified"][0]
    assert report(board, toml(a=PWM))["result"] == "passed"


@pytest.mark.parametrize(
    ("state", "has_failed"),
    [
        ({"ActiveState": "failed", "Result": "exit-code"}, True),
        ({"ActiveState": "activating", "SubState": "auto-restart", "NRestarts": "0"}, True),
        ({"ActiveState": "activating", "SubState": "start", "NRestarts": "7"}, True),
        ({"ActiveState": "activating", "SubState": "start", "NRestarts": "0"}, False),
        ({"ActiveState": "inactive", "SubState": "dead", "NRestarts": "7"}, False),
    ],
)
def test_a_unit_that_fails_is_a_problem(board, monkeypatch, state, has_failed):
    monkeypatch.setattr(running, "unit", lambda name: state if name == running.SERVICE else {})
    found = report(board, toml(a=PWM))
    assert found["result"] == ("failed" if has_failed else "not verified")


def test_an_active_service_that_does_not_answer_is_a_problem(board, monkeypatch):
    monkeypatch.setattr(running, "unit", lambda name: {"ActiveState": "active"})
    (problem,) = report(board, toml(a=PWM))["problems"]
    assert "does not answer" in problem


@pytest.mark.parametrize(
    ("has_rtc", "synchronised", "outcome"),
    [(False, "no", "warnings"), (False, "", "not_verified"), (False, "yes", ""), (True, "no", "")],
)
def test_a_schedule_needs_a_clock(board, monkeypatch, has_rtc, synchronised, outcome):
    shown = {"NTPSynchronized": synchronised} if synchronised else {}
    monkeypatch.setattr(running, "properties_from", lambda *command: shown)
    if has_rtc:
        board.put("class/rtc/rtc0/name", "rtc-ds1307")
    found = report(board, toml(a=PWM | {"schedule": {'"07:00"': 100, '"22:00"': 20}}))
    told = [key for key in ("warnings", "not_verified") if "real-time clock" in str(found[key])]
    assert told == [outcome] * bool(outcome)
    assert "real-time clock" not in str(report(board, toml(a=PWM)))


def test_only_root_can_verify_that_the_service_can_read_the_file(board, monkeypatch):
    def refuse(path):
        raise PermissionError

    monkeypatch.setattr(installation, "is_installed", lambda: True)
    monkeypatch.setattr(installation, "can_read", refuse)
    assert "sudo" in report(board, "")["not_verified"][0]


def test_a_draft_that_the_service_cannot_read_is_only_a_warning(board, monkeypatch):
    monkeypatch.setattr(installation, "is_installed", lambda: True)
    monkeypatch.setattr(installation, "can_read", lambda path: False)
    assert "cannot read" in str(report(board, "")["warnings"])
    monkeypatch.setattr(check, "CONFIG", str(board.folder / "c"))
    assert "cannot read" in report(board, "")["problems"][0]


def run_check(tmp_path, text, *options, name="file"):
    (tmp_path / name).write_text(text)
    return run(BIN / "backlightd", "check", tmp_path / name, *options, check=False)


def test_strict_refuses_a_circuit_whose_d_pins_would_break(tmp_path, board):
    text = (REPO / "etc/examples/tlc5960.toml").read_text()
    assert "D pin" not in run_check(tmp_path, text).stderr
    for old, new in (("leds = 24", "leds = 42"), ("3.2 V", "3.3 V"), ("118k", "200k")):
        text = text.replace(old, new).replace("11k8", "20k")
    assert run_check(tmp_path, text).returncode == 0
    refused = run_check(tmp_path, text, "--strict")
    assert refused.returncode == 78 and "D pin" in refused.stderr and "valid" not in refused.stdout
    found = json.loads(run_check(tmp_path, text, "--strict", "--json").stdout)
    assert found["result"] == "failed" and "D pin" in str(found["warnings"])
    assert "D pin" in str(report(board, text)["warnings"])


def test_check_as_json_has_what_the_text_has(board, capsys):
    (path := board.folder / "c").write_text(toml(a=PWM))
    assert check.check(str(path), strict=True) == 0
    text = capsys.readouterr().out
    assert check.check(str(path), strict=True, as_json=True) == 0
    found = json.loads(capsys.readouterr().out)
    (backlight,) = found["backlights"]
    rows = [f"  {each['label']:<26}{each['text']}" for each in backlight["explanation"]]
    assert found["result"] == "passed" and rows == text.splitlines()[1:-2]
    board.lines.clear()
    assert check.check(str(path), strict=True, as_json=True) == 0
    assert json.loads(capsys.readouterr().out)["result"] == "not verified"


@pytest.mark.parametrize("name", ["file", "mqtt.toml"])
def test_a_broken_file_still_gives_json(tmp_path, name):
    done = run_check(tmp_path, "chip = \x1b", "--json", name=name)
    assert (done.returncode, done.stderr) == (78, "")
    (problem,) = json.loads(done.stdout)["problems"]
    assert "not valid TOML" in problem


def test_a_syntax_error_in_the_bridges_file_gets_the_bridges_advice(tmp_path):
    advice = run_check(tmp_path, "broker", name="mqtt.toml").stderr
    assert 'write lines of key = "value"' in advice and "backlight.NAME" not in advice


def test_a_drop_in_is_named_for_what_is_wrong_with_it(board, monkeypatch):
    (folder := board.folder / "c.d").mkdir()
    (folder / "unit.toml").write_text(toml(a={"supply": "GPIO99"}))
    monkeypatch.setattr(installation, "is_installed", lambda: True)
    monkeypatch.setattr(installation, "can_read", lambda path: path.name != "unit.toml")
    found = report(board, toml(a=PWM))
    assert any(
        each.startswith(f"{folder}/unit.toml: backlight.a.supply") for each in found["problems"]
    )
    assert f"cannot read {folder}/unit.toml" in str(found["warnings"])


@pytest.fixture
def kiosk(board, monkeypatch):
    """A board with a kernel backlight, which the service drives."""
    for name, value in {"max_brightness": 255, "brightness": 99, "bl_power": 0}.items():
        board.put(f"class/backlight/10-0045/{name}", value)
    monkeypatch.setattr(running, "_ask", lambda: {"a": HEALTHY})
    return board


def test_a_kernel_backlight_gets_no_talk_of_chips_and_no_warning(kiosk, monkeypatch):
    monkeypatch.setattr(placeholder, "obstacle", lambda: "--desktop cannot work here")
    found = report(kiosk, toml(a=KIOSK))
    assert ALL_IS_WELL in kiosk.text and "10-0045" in kiosk.text and found["board"]["gpio"]
    assert not [word for word in ("GPIO", "PWM", "UART", "chip") if word in kiosk.text]
    report(kiosk, toml(a=KIOSK | {"idle": {"off_after": "5 min", "wake": ["GPIO27"]}}))
    assert "GPIO:" in kiosk.text


def test_a_desktop_that_dims_too_is_named(kiosk, tmp_path):
    with subprocess.Popen([shutil.copy("/bin/cat", tmp_path / "org_kde_powerdevil")], stdin=-1):
        (warning,) = report(kiosk, toml(a=KIOSK))["warnings"]
        assert "Plasma is running" in warning
        assert report(kiosk, toml(a={"chip": "kernel"}))["warnings"] == []


@pytest.mark.parametrize(
    ("action", "outcome"), [("poweroff", "warnings"), ("", "not_verified"), ("ignore", "")]
)
def test_a_key_that_logind_acts_on(kiosk, monkeypatch, action, outcome):
    shown = {"HandlePowerKey": action} if action else {}
    monkeypatch.setattr(running, "properties_from", lambda *command: shown)
    found = report(kiosk, toml(a=KIOSK | {"keys": {"toggle": "KEY_POWER"}}))
    told = [key for key in ("warnings", "not_verified") if "HandlePowerKey=" in str(found[key])]
    assert told == [outcome] * bool(outcome)
    assert "Handle" not in str(report(kiosk, toml(a=KIOSK | {"keys": {}})))


@pytest.mark.parametrize("number", [errno.EAGAIN, errno.ENOENT])
def test_no_failed_read_stops_the_report(kiosk, monkeypatch, number):
    for path, value in {
        "class/thermal/thermal_zone0/type": "cpu",
        "class/thermal/thermal_zone0/temp": 40000,
        "bus/iio/devices/iio:device0/name": "bh1750",
        "bus/iio/devices/iio:device0/in_illuminance_input": 100,
        "class/power_supply/BAT0/type": "Battery",
        "class/power_supply/BAT0/capacity": 50,
        "class/input/event0/device/name": "Lid",
        "class/input/event0/device/capabilities/sw": 1,
    }.items():
        kiosk.put(path, value)
    port = kiosk.device("a.serial", "tty/ttyAMA0", ["gpio14", "gpio15"])
    kiosk.put(f"{port}/xmit_fifo_size", 32)
    rules = {
        "thermal": {"sensor": "cpu", "warm": 60, "hot": 80},
        "ambient": {"sensor": "bh1750", "points": [[0, 10], [100, 50]]},
        "battery": {"limit": 60},
        "lid": True,
    }
    text = toml(a=KIOSK | rules, b=PWM, c={"chip": "tps61165", "easyscale": "/dev/ttyAMA0"})
    read, reads = sysfs.read, []

    def fail_one(path):
        if str(path).startswith("/proc"):  # how many processes there are is not our affair
            return read(path)
        reads.append(path)
        if len(reads) != failing:
            return read(path)
        raise OSError(number, "It failed")

    monkeypatch.setattr(sysfs, "read", fail_one)
    for failing in itertools.count(1):
        reads.clear()
        kiosk.problems(text)
        assert "The running service" in kiosk.text
        if len(reads) < failing:
            break
    assert failing > 30


CASCADE = {"chip": "tlc5960", "pwm": "GPIO18", "enable": "GPIO17", "supply": "GPIO27"}


def test_each_line_of_a_fault_list_is_examined(board, monkeypatch):
    monkeypatch.setattr(running, "_ask", lambda: {"a": HEALTHY | {"Statistics": {}}})
    board.lines[23] = board.lines[23]._replace(holder="another")
    found = report(board, toml(a=CASCADE | {"fault": ["GPIO22", "GPIO23", "GPIO99"]}))
    where = sorted(each.partition(":")[0] for each in found["problems"])
    assert where == ["backlight.a.fault[1]", "backlight.a.fault[2]"]
    assert "real-time priority" in found["not_verified"][0]


def test_keep_on_a_supply_that_another_chip_guards_is_shown_as_off(tmp_path):
    kept = CASCADE | {"pwm": "GPIO19", "enable": "GPIO16", "on_exit": "keep"}
    done = run_check(tmp_path, toml(a=CASCADE | {"fault": ["GPIO22", "GPIO23"]}, b=kept))
    assert 'b.on_exit: "keep" has no effect' in done.stderr and "keep" not in done.stdout
    assert "GPIO22" in done.stdout and "GPIO23" in done.stdout
    assert "keep" in run_check(tmp_path, toml(b=kept)).stdout
