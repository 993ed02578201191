"""backlightctl."""

import json
import os
import re
import subprocess
import time

import pytest
from harness import ALL_FOUR, BIN, KEYPAD, NO_BUS, PANEL, TV, run, toml, until


def test_set_get_on_off(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    for value, expected in (("40", 40), ("60%", 60), ("+5%", 65), ("5%-", 60), ("-2.5%", 57.5)):
        assert daemon.ctl("set", value, "--fade", "300ms").stdout == ""
        assert daemon.ctl("get").stdout == f"{expected}\n"
    assert json.loads(daemon.ctl("--json", "off").stdout)["state"] == "off"
    daemon.ctl("on")
    assert daemon.ctl("list").stdout.split() == ["a", "tps61165", "pwm", "57.5%", "on"]
    assert json.loads(daemon.ctl("status", "--json").stdout)[0]["min_level"] == 100
    assert daemon.ctl("faults").stdout == "a: on, no faults\n"
    assert daemon.ctl("auto").stdout == "off\n"


def test_level(start):
    daemon = start(toml(a=PANEL | {"max_level": 300}), "--simulate")
    for level in (1, 300, 0, 77):
        daemon.ctl("level", level)
        assert (daemon.ctl("level").stdout, daemon["a"].call("GetWireLevel")) == (
            f"{level}\n",
            level,
        )
    for value, words in (
        ("301", "0 to 300"),
        ("40%", "use set"),
        ("-1", "whole"),
        ("1 2", "whole"),
    ):
        done = daemon.ctl("level", *value.split(), check=False)
        assert (done.returncode, daemon["a"].Level) == (2, 77) and words in done.stderr
    daemon.ctl("dim", "10")
    assert "limited to 10%" in daemon.ctl("level", "200").stderr


def test_auto_and_notices(start):
    ambient = {"sensor": "als", "points": [[0, 1], [1e5, 2]]}
    daemon = start(toml(a=TV | {"ambient": ambient}), "--simulate")
    status = daemon.ctl("status").stdout
    assert "auto       on" in status and "under 31 µs" in status
    daemon.ctl("auto", "off")
    assert daemon["a"].AutoBrightness is False


def test_exit_codes(start):
    daemon = start(ALL_FOUR, "--simulate")
    for code, words, *args in (
        (2, "choose with -d", "set", "40"),
        (2, "0 to 100", "-d", "tv", "set", "140"),
        (2, "comma", "-d", "tv", "set", "4,5"),
        (2, "such as 40", "-d", "tv", "set"),
        (2, "with its unit", "-d", "tv", "set", "4", "--fade", "300"),
        (2, "no light sensor", "-d", "tv", "auto", "on"),
        (4, "panel, keypad", "-d", "\x1b[2J", "get"),
        (4, "panel, keypad", "-d", "typo", "watch"),
        (2, "did you mean status?", "stauts"),
        (2, "bare m is minutes", "-d", "tv", "set", "4", "--fade", "2000m"),
        (2, "one value", "-d", "tv", "set", "4", "5"),
        (2, "--fade goes only with", "-d", "tv", "get", "--fade", "1s"),
        (3, "not running", "list"),
    ):
        if code == 3:
            daemon.stop()
        done = daemon.ctl(*args, check=False)
        assert (done.returncode, done.stderr.count("\n")) == (code, 1)
        assert words in done.stderr and "\x1b" not in done.stderr
    assert run(BIN / "backlightctl", "--session", "get", env=NO_BUS, check=False).returncode == 3


def test_watch_outlives_the_daemon_and_the_bus(start, tmp_path):
    daemon, output = start(toml(a=KEYPAD), "--simulate"), tmp_path / "watch"
    command = [BIN / "backlightctl", "--session", "watch", "--json"]

    def shows(text):
        until(
            lambda: (lines := output.read_text().splitlines()) and f'"text": "{text}"' in lines[-1]
        )

    with output.open("w") as file, subprocess.Popen(command, stdout=file, env=daemon.bus.env) as p:
        try:
            shows("50%")
            daemon["a"].set("Brightness", 70.0)
            shows("70%")
            daemon["a"].level(100)
            shows("1%")  # lit, so not 0%
            daemon["a"].set("Brightness", 70.0)
            daemon.stop()
            shows("stopped")
            daemon.bus.stop()
            daemon.bus.start()
            daemon.start()
            shows("70%")
        finally:
            p.terminate()
    last = json.loads(output.read_text().splitlines()[-1])
    assert (last["name"], last["percentage"], last["class"]) == ("a", 70, "on")


def test_habits(start):
    daemon = start(toml(Panel=KEYPAD), "--simulate")
    light, status = daemon["Panel"], daemon.ctl("status").stdout
    for words in ((), ("info",), ("status", "panel"), ("-d", "PANEL", "STATUS"), ("-D", "Panel")):
        assert daemon.ctl(*words).stdout == status
    assert daemon.ctl("help").stdout == daemon.ctl("--help").stdout
    assert daemon.ctl("-V").stdout == daemon.ctl("--version").stdout
    assert daemon.ctl("max").stdout == "100\n"
    for words, brightness in (("40 %", 40), ("+5 %", 45), ("-5 %", 40), ("5 %-", 35), ("max", 100)):
        daemon.ctl("set", *words.split())
        assert light.Brightness == brightness
    daemon.ctl("set", "1", "--fade", "5m")
    time.sleep(0.1)
    assert "running, towards 1%" in daemon.ctl().stdout
    light.level(100)
    assert daemon.ctl("get").stdout == "0.01\n"


def test_no_wake_sets_the_brightness_of_a_sleeping_panel(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    daemon.ctl("sleep")
    for value, brightness in (("30", 30), ("+5", 35), ("-50", 1)):
        done = daemon.ctl("set", value, "--no-wake")
        assert (done.stderr, daemon["a"].Brightness, daemon["a"].State) == ("", brightness, "off")


def test_several_backlights_at_once(start):
    daemon = start(ALL_FOUR, "--simulate")
    daemon.ctl("-d", "tv", "-d", "hmi", "set", "20")
    assert daemon.ctl("--all", "get").stdout == "panel 50\nkeypad 50\nhmi 20\ntv 20\n"
    assert [each["power"] for each in json.loads(daemon.ctl("--all", "--json", "off").stdout)] == [
        False
    ] * 4
    done = daemon.ctl("--all", "zones", "10", "20 %", check=False)
    assert (done.returncode, done.stderr.count("takes 1 value")) == (2, 3)
    assert daemon.ctl("-d", "tv", "zones").stdout == "10 20\n"


def test_it_says_why_the_light_is_dark_or_low(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    for command, words in (
        ("set 0", ""),
        ("on", "its brightness is 0; run: backlightctl set"),
        ("off --fade 1ms", ""),
        ("set 80", "its power is off; run: backlightctl on"),
        ("toggle --fade 1ms", ""),
        ("dim 0 --fade 1ms", ""),
        ("wake --fade 1ms", "run: backlightctl undim"),
        ("zones 0 --fade 1ms", ""),
        ("undim --fade 1ms", "every zone is 0; run: backlightctl zones 100"),
        ("zones 100", ""),
        ("dim 10%", ""),
    ):
        stderr = daemon.ctl(*command.split()).stderr
        assert words in stderr and bool(words) == bool(stderr), command
    assert "10%, as a program has dimmed it" in daemon.ctl("status").stdout


def test_a_set_that_cannot_show_says_why_and_what_lifts_it(start):
    hot = {"thermal": {"sensor": "cpu", "warm": 0, "hot": 20, "floor": 40}}
    daemon = start(toml(a=KEYPAD | hot | {"schedule": {'"0:00"': 20}}), "--simulate")
    for command, shows, words in (
        ("set +5%", 25, ""),
        ("set 35", 35, ""),
        ("set 60", 40, "limited to 40%, as it is hot; that lifts by itself as it cools"),
        ("dim 30", 30, ""),
        ("set 60", 30, "limited to 30%, as a program has dimmed it; run: backlightctl undim"),
        ("set +5%", 30, "run: backlightctl undim"),
        ("set 5%-", 25, ""),
    ):
        stderr = daemon.ctl(*command.split()).stderr
        assert words in stderr and bool(words) == bool(stderr), command
        assert daemon["a"].EffectiveBrightness == shows


def test_status_shows_a_hold_a_correction_who_keeps_it_awake_and_the_wire(start):
    ambient = {"sensor": "als", "points": [[0, 10], [100, 50]]}
    keys = {"curve": "linear", "min_level": 4, "ambient": ambient, "schedule": {'"0:00"': 20}}
    daemon = start(toml(a=KEYPAD | keys), "--simulate")
    daemon.ctl("set", "40", "--no-wake")
    daemon.ctl("set", "30")
    assert (daemon.ctl("get").stdout, daemon.ctl("get", "--preset").stdout) == ("30\n", "40\n")
    daemon["a"].call("Inhibit", "s", "a film\x1b[2J")
    daemon.ctl("dim", "1", "--fade", "10h")
    status = daemon.ctl("status").stdout
    assert "run: backlightctl resume\n  preset     40%" in status
    assert "corrected  40% at 100 lx; to clear that, run: backlightctl auto on" in status
    parent = "" if os.getppid() == 1 else " from .*"  # process 1, as in a container, is not named
    assert re.search(rf"awake      kept so by \S+{parent}: a film\\x1b", status)
    assert re.search(r"wire       level (299\d|300\d)\n", status)
    daemon.ctl("undim")
    daemon.ctl("set", "25")
    assert "25%  on (a hold)" in daemon.ctl("list").stdout
    with subprocess.Popen(
        [BIN / "backlightctl", "--session", "watch", "--json"],
        stdout=subprocess.PIPE,
        env=daemon.bus.env,
    ) as watch:
        assert json.loads(watch.stdout.readline())["percentage"] == 25
        watch.terminate()
    daemon.ctl("auto", "on")
    assert ("corrected" in daemon.ctl("status").stdout, daemon["a"].Preset) == (False, 50)
    daemon.ctl("resume")
    assert "20%, as the schedule says so" in daemon.ctl("status").stdout


def test_a_timed_wake(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    daemon.ctl("sleep")
    for words, shown in (("wake --for 1h", 50), ("wake 80 % --for 1h", 80)):
        daemon.ctl(*words.split())
        assert (daemon["a"].EffectiveBrightness, daemon["a"].Idle) == (shown, "off")
    daemon.ctl("wake", "--for", "1s")
    daemon["a"].becomes("off")
    for words in ("wake --for 30", "wake 101 --for 1s", "wake 5 6 --for 1s", "set 5 --for 1s"):
        assert daemon.ctl(*words.split(), check=False).returncode == 2


def test_the_status_of_a_kernel_backlight_does_not_speak_of_chips(start):
    status = start(toml(a={"chip": "kernel"}), "--simulate").ctl("status").stdout
    assert status.startswith("a: a kernel backlight\n") and "counts" not in status


def test_history_names_the_calling_program(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    script = f'for n in 1 2; do "{BIN}/backlightctl" --session set ${{n}}0; done; true'
    run("sh", "-c", script, env=daemon.bus.env)
    daemon.ctl("off")
    lines = daemon.ctl("history").stdout.splitlines()
    assert "50%      backlightd: started" in lines[1]
    assert "20%      backlightctl from sh: set the brightness to 20%" in lines[-2]
    assert re.fullmatch(
        r"  [\d-]{10} [\d:]{8}  dark     backlightctl .*: switched it off", lines[-1]
    )


def test_inhibit_runs_a_command_and_outlives_a_restart(start, tmp_path):
    daemon = start(toml(a=KEYPAD | {"idle": {"off_after": "300 ms"}}), "--simulate")
    script = ("sh", "-c", 'read -r line; exit "$0"', "7", "--json")
    command = [BIN / "backlightctl", "inhibit", "--session", *script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=daemon.bus.env) as inhibitor:
        until(lambda: "idling: sh\n" in daemon.log)
        assert "read" not in daemon.log + str(daemon["a"].KeptAwakeBy)  # it could be a password
        daemon.stop()
        daemon.start()
        until(lambda: daemon.log.count("idling: sh\n") == 2)
        time.sleep(0.6)
        assert daemon["a"].Idle == "active"
    assert inhibitor.returncode == 7
    until(lambda: (daemon["a"].State, daemon["a"].Fading) == ("off", False))
    assert json.loads(daemon.ctl("toggle", "--json").stdout)["power"] is True
    assert daemon.ctl("inhibit", "--", "/no/such", check=False).returncode == 127


def test_with_nothing_configured_it_says_so(start):
    daemon = start("", "--simulate")
    assert "no backlight is configured" in daemon.ctl("list").stderr
    assert daemon.ctl("list", "--json").stdout == "[]\n"


@pytest.mark.parametrize(("output", "code"), [("/dev/full", 1), (None, 0)])
def test_an_output_that_fails(start, tmp_path, output, code):
    daemon = start(toml(a=KEYPAD), "--simulate")
    (tmp_path / "bad").write_text(toml(a=PANEL | {"circuit": {"r_iset": "39k"}}))
    reader, writer = os.pipe()
    os.close(reader)
    with open(output or writer, "w") as file:
        for expected, *words in (
            (code, "backlightctl", "--session", "list"),
            (code, "backlightctl", "--session", "watch"),
            (code, "backlightctl", "--help"),
            (78, "backlightd", "check", tmp_path / "bad"),
            (1, "backlightd", "doctor", tmp_path / "bad"),
        ):
            command, env = [BIN / words[0], *words[1:]], daemon.bus.env
            done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, env=env, timeout=60)
            assert (done.returncode, b"No space left" in done.stderr) == (expected, bool(output))
            assert b"Traceback" not in done.stderr and b"Exception" not in done.stderr


def test_set_does_not_load_the_daemons_libraries(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    env = daemon.bus.env | {"PYTHONPROFILEIMPORTTIME": "1"}
    imports = run(BIN / "backlightctl", "--session", "set", "5", env=env).stderr
    assert "jeepney" in imports and "asyncio" not in imports and "dbus_next" not in imports


def test_inhibit_runs_its_command_while_the_daemon_is_down_and_takes_hold_later(start):
    script = ("inhibit", "sh", "-c", "echo running; read -r line; exit 7")
    done = run(BIN / "backlightctl", "--session", *script, env=NO_BUS, input="", check=False)
    assert (done.returncode, done.stdout, "warning" in done.stderr) == (7, "running\n", True)

    daemon = start(toml(a=KEYPAD | {"idle": {"off_after": "300 ms"}}), "--simulate")
    daemon.stop()
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [BIN / "backlightctl", "--session", *script]
    with subprocess.Popen(command, env=daemon.bus.env, text=True, **pipes) as inhibitor:
        assert inhibitor.stdout.readline() == "running\n"
        assert "not running" in inhibitor.stderr.readline()
        daemon.start()
        until(lambda: "keeps it from idling" in daemon.log)
        daemon.reload(toml(a=KEYPAD | {"idle": {"off_after": "200 ms"}}))
        until(lambda: "reloaded" in daemon.log)
        time.sleep(0.5)
        assert (daemon["a"].Idle, daemon.log.count("keeps it from idling")) == ("active", 1)
    daemon["a"].becomes("off")


def test_the_hints_go_by_what_is_shown(start):
    daemon = start(toml(a=KEYPAD | {"idle": {"off_after": "1 h"}}), "--simulate")
    daemon.ctl("off", "--fade", "1h")
    assert "going to dark, as its power is off" in daemon.ctl("status").stdout
    assert "is going dark" in daemon.ctl("set", "30", "--fade", "1h").stderr
    assert "is still dark" in daemon.ctl("set", "30").stderr
