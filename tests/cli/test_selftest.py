"""`backlightd selftest` against the real daemon on simulated chips."""

import json
import os
import signal
import sys
import tomllib
from itertools import count, product
from types import SimpleNamespace

import pytest
from harness import ALL_FOUR, BIN, HMI, KEYPAD, PANEL, TV, refusal, run, toml, until
from terminal import CTRL_C, Terminal

from backlightd import config
from backlightd.cli import main
from backlightd.cli.selftest import easyscale, fault_lines, light, probe
from backlightd.hardware.measurements import Description, FaultLines, LineLevels
from backlightd.hardware.measurements import TestFrame as Frame

SELF_TEST = "io.backlightd1.SelfTest"


def selftest(daemon, *options):
    words = ["selftest", "--session", "--config", daemon.config, *options]
    return run(BIN / "backlightd", *words, env=daemon.bus.env, check=False, input="")


def at_a_terminal(daemon, shown_for_s=0.0):
    def command():
        light.SHOWN_FOR_S = shown_for_s
        os.environ.update(daemon.bus.env)
        sys.argv = ["backlightd", "selftest", "--session", "--config", str(daemon.config)]
        return main.main()

    return Terminal(command)


def results(report):
    return {(step["backlight"], step["name"]): step["result"] for step in report["steps"]}


def test_with_nobody_to_look_no_light_step_passes(start):
    daemon = start(ALL_FOUR, "--simulate")
    done = selftest(daemon, "--yes", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr, report["result"]) == (0, "", "not verified")
    passed = {step for step, result in results(report).items() if result == "passed"}
    assert {name for _, name in passed} == {"pins", "FAULT line", "faults"}
    assert {("tv", "zone 2"), ("tv", "CTRL3 pin"), ("tv", "supply pin")} < results(report).keys()
    assert all(step["advice"] for step in report["steps"] if step["result"] != "passed")


def test_the_report_holds_the_configuration_but_no_comment_or_location(start):
    schedule = {"sunset": 20, "sunrise": 100, "location": [52.52, 13.41]}
    text = "# wifi: hunter2\n" + toml(a=PANEL | {"ack": True, "schedule": schedule})
    done = selftest(start(text, "--simulate"), "A", "--yes", "--json")
    report = json.loads(done.stdout)
    assert report["configuration"]["backlight"]["a"]["easyscale"] == "GPIO4"
    assert "hunter2" not in done.stdout and "52.52" not in done.stdout
    assert report["versions"].keys() >= {"backlightd", "python", "kernel", "gpiod"}
    assert report["board"]["machine"] == os.uname().machine
    assert results(report)["a", "EasyScale acknowledge"] == "passed"


@pytest.mark.parametrize(
    ("answers", "summary", "words"),
    [
        ("yyy", "5 passed, 0 failed, 1 not verified", "was not probed"),
        ("ynn", "2 passed, 1 failed, 3 not verified", "The chip is missing"),
        ("yny", "4 passed, 1 failed, 1 not verified", "Raise min_level"),
        ("yyn", "4 passed, 1 failed, 1 not verified", "The PWM is inverted"),
        ("nyy", "4 passed, 1 failed, 1 not verified", "its inputs must be low"),
        (["", "", ""], "2 passed, 0 failed, 4 not verified", "Nobody has judged it"),
    ],
)
def test_the_person_judges_the_light(start, answers, summary, words):
    with at_a_terminal(start(toml(a=KEYPAD), "--simulate")) as terminal:
        code = terminal.answer(zip(("dark", "faintly", "brighter"), answers, strict=True))
    assert summary in terminal.text and words in " ".join(terminal.text.split())
    assert code == ("1 failed" in summary)


def test_the_person_sees_each_zone_alone(start):
    with at_a_terminal(start(toml(a=TV), "--simulate")) as terminal:
        assert terminal.answer([("zone 1", "y"), ("zone 2", "n")]) == 1
    assert "passed zone 1:" in (text := " ".join(terminal.text.split())) and "failed zone 2" in text


def test_a_reload_that_loses_the_record_of_faults_fails_the_test(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    with at_a_terminal(daemon) as terminal:
        terminal.question()
        daemon.reload(toml(a=KEYPAD | {"frequency": "30 kHz"}))
        terminal.type("")
        assert terminal.answer() == 1 and "restarted or reloaded" in terminal.text


@pytest.mark.parametrize("dip", range(9))
def test_a_dip_of_the_room_in_any_one_reading_is_read_again(dip):
    shown, readings = [], count()
    subject = SimpleNamespace(
        settings=SimpleNamespace(rules={"ambient": None}),
        show=lambda percent, zones: shown.append(percent),
        talk=SimpleNamespace(pause=lambda seconds: None),
        tester=SimpleNamespace(read_lux=lambda: (300, 255)[next(readings) == dip] + shown[-1]),
    )
    lux = light._read_the_sensor(subject, light.LEVELS)
    assert lux.of == pytest.approx({"dark": 300, "dimmest": 300, "half": 350}) and lux.noise < 10


@pytest.mark.parametrize("keys", [TV, HMI], ids=["TLC5960", "TPS61183"])
def test_no_reading_of_a_fault_line_gets_it_inverted_and_only_a_healthy_one_passes(
    keys, monkeypatch
):
    monkeypatch.setattr(fault_lines, "has_pull_resistors", lambda address, probe: True)
    wiring = config.parse(tomllib.loads(toml(a=keys)), "file").backlights[0].light.wiring
    held = [LineLevels(high, high, high) for high in (0, 0.01, 0.46, 0.99, 1)]
    readings = [*held, LineLevels(1, 1, 0)]
    for off, on in product(readings, [*readings, None]):
        lines = FaultLines(*({each.key: at for each in wiring.senses if at} for at in (off, on)))
        tester = SimpleNamespace(read_fault_lines=lambda lines=lines: lines)
        subject = SimpleNamespace(wiring=wiring, tester=tester, at_the_start=Description("", 0, {}))
        for step in fault_lines.steps(subject, None):
            assert "active_low" not in step.advice.replace(fault_lines.POLARITY, "")
            assert "active_low" not in step.advice or step.name != "XFLT line"
            if step.result == "passed":
                assert on == held[0 if step.name == "FAULT line" else -1] and off in held


@pytest.mark.parametrize(("duty", "dead"), [(0.019, "failed"), (0.001, "not verified")])
def test_however_dim_a_swapped_or_dead_pin_does_not_pass(duty, dead):
    first = probe.Signal({"dark": 0, "lit": duty, "zone 1": duty, "zone 2": 0}, False)
    second = probe.Signal({"dark": 0, "lit": duty, "zone 1": 0, "zone 2": duty}, False)
    pin, expected = SimpleNamespace(key="pwm[0]"), {"pwm[0]": first, "pwm[1]": second}
    measured = first, second, probe.Signal(dict.fromkeys(first.highs, 0), False)
    assert [probe._judge(pin, each, expected)[0] for each in measured] == ["passed", "failed", dead]


@pytest.mark.parametrize("how", [CTRL_C, signal.SIGKILL, signal.SIGHUP])
def test_however_it_ends_the_light_comes_back(start, how):
    daemon = start(toml(a=KEYPAD), "--simulate")
    daemon.ctl("set", "80")
    until(lambda: daemon.saved("a"))
    lit, saved = daemon["a"].call("GetWireLevel"), daemon.saved("a")
    with at_a_terminal(daemon, shown_for_s=1.5) as terminal:
        terminal.until("Watch the panel")
        daemon["a"].becomes("off")
        assert "being tested" in daemon.ctl("status").stdout
        terminal.type(how) if how == CTRL_C else os.kill(terminal.pid, how)
        assert terminal.answer() != 0
    until(lambda: daemon["a"].call("GetWireLevel") == lit, patience_s=5)  # before the timeout
    daemon.stop()
    assert daemon.saved("a") == saved


@pytest.mark.parametrize(
    ("resent", "restarts", "result", "words"),
    [(30, 0, "passed", ""), (31, 0, "failed", "Raise pulse"), (0, 1, "failed", "blinks")],
)
def test_too_many_resends_or_any_restart_fail_the_timing(resent, restarts, result, words):
    frames = [Frame(1 + (n < resent), True, n < restarts, 900, 12_000) for n in range(300)]
    step = easyscale._timing(None, frames, "")
    assert (step.result, step.measured["margin_us"]) == (result, 12) and words in step.advice


@pytest.mark.parametrize(
    ("required", "words"),
    [
        (["pins", "Faults"], None),
        (["half", "pins"], 'The step "half" has not passed'),
        (["pins", "halve"], 'No step "halve" has run'),
    ],
)
def test_a_required_step_must_have_passed(start, required, words):
    options = [f"--require={name}" for name in required]
    done = selftest(start(toml(a=KEYPAD), "--simulate"), "--yes", *options)
    assert done.returncode == bool(words) and (words or "0 failed") in done.stdout


def test_one_tester_at_a_time(start):
    daemon = start(toml(a=TV), "--simulate")
    daemon["a"].call("Show", "dad", 50, [], interface=SELF_TEST)
    done = selftest(daemon, "--yes")
    assert done.returncode == 1 and "being tested already" in done.stdout
    for arguments in ((101, []), (float("nan"), []), (50, [100]), (50, [100, -1])):
        name, _ = refusal(
            lambda a=arguments: daemon["a"].call("Show", "dad", *a, interface=SELF_TEST)
        )
        assert name.endswith("InvalidArgs")


def test_what_stands_in_its_way_is_a_failed_step_or_a_mistake(start):
    daemon = start(toml(a=KEYPAD, b=PANEL), "--simulate")

    def outcome(*options):
        done = selftest(daemon, *options)
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    for options, words in (
        ([], "use --yes"),
        (["c", "--yes"], "there are: a, b"),
        (["--yes", "--probe", "GPIO26"], "name one of: a, b"),
        (["a", "--yes", "--probe", "26"], 'write "GPIO26"'),
    ):
        code, text = outcome(*options)
        assert code == 2 and words in text
    daemon.config.write_text(toml(a=KEYPAD | {"pwm": "pwmchip0:1"}, c=PANEL))
    code, text = outcome("--yes")
    assert code == 1 and "another wiring" in text and "does not have this backlight" in text
    daemon.stop()
    code, text = outcome("--yes", "--json")
    assert code == 1 and "not running" in json.loads(text)["steps"][0]["observed"]
    daemon.config.write_text("[backlight.a]\nchip = 1")
    code, text = outcome("--yes", "--json")
    assert code == 1 and results(json.loads(text)) == {(None, "configuration"): "failed"}
