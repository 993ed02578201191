"""`backlightd setup` through a real terminal, and `pins`, on each Raspberry Pi's tree."""

import contextlib
import os
import random
import re
import signal
import socket
import sys
import threading
import tomllib
from itertools import count

import pytest
import tomlkit
from harness import BIN, KEYPAD, PANEL, PATIENCE_S, REPO, run, toml, until
from models_of_pi import MODELS, PI_4, PI_5, Board
from mosquitto import HOST, PASSWORD, Mosquitto
from terminal import CTRL_C, CTRL_D, Terminal

from backlightd import config
from backlightd.chips import CHIPS
from backlightd.cli import dialogue, main, setup
from backlightd.cli.admin import check, pins
from backlightd.cli.setup import dimmest, service, storage
from backlightd.linux.find import config_txt

every_model = pytest.mark.parametrize("model", MODELS)
SAMPLE = (REPO / "etc/backlightd.toml").read_text()
CONFIG_TXT = b"dtparam=audio=on\n\n[cm5]\ndtoverlay=dwc2,dr_mode=host"


class Pi(Board):
    """With no systemd and no bus, which the kernel tests have."""

    def __init__(self, folder, monkeypatch, capsys):
        super().__init__(folder, monkeypatch, capsys)
        (etc := folder / "etc").mkdir()
        self.etc, self.file, self.config_txt = etc, etc / "backlightd.toml", etc / "config.txt"
        self.file.write_text(SAMPLE)
        self.config_txt.write_bytes(CONFIG_TXT)
        monkeypatch.delenv("SUDO_USER", raising=False)
        monkeypatch.setattr(os, "geteuid", lambda: 0)
        monkeypatch.setattr(os, "sync", lambda: None)
        monkeypatch.setattr(setup, "CONFIG", str(self.file))
        monkeypatch.setattr(setup, "MQTT_CONFIG", str(etc / "mqtt.toml"))
        monkeypatch.setattr(setup, "is_installed", lambda: True)
        monkeypatch.setattr(setup, "has_systemd", lambda: False)
        monkeypatch.setattr(service, "can_read", lambda path: True)
        monkeypatch.setattr(config_txt, "PATHS", (self.config_txt,))
        self.mounts = folder / "mounts"
        self.mounts.write_text("/dev/mmcblk0p2 / ext4 rw,noatime 0 0\n")
        monkeypatch.setattr(storage, "MOUNTS", self.mounts)
        monkeypatch.setattr(dimmest, "ANSWER_TIMEOUT_S", 2)

    def terminal(self, *options):
        def command():
            sys.argv = ["backlightd", "setup", *options]
            return main.main()

        return Terminal(command)

    def setup(self, *answers, options=()):
        with self.terminal(*options) as terminal:
            assert terminal.answer(answers) == 0
        return terminal

    def with_a_display(self, name="10-0045", level=200):
        for file, value in (("max_brightness", 255), ("brightness", level), ("bl_power", 0)):
            self.put(f"class/backlight/{name}/{file}", value)
        for connector in ("card1-HDMI-A-1", "card2-DSI-2"):
            self.put(f"class/drm/{connector}/status", "connected")
        self.put("class/drm/card1-DSI-1/status", "disconnected")
        self.put("bus/iio/devices/iio:device0/name", "bh1750")
        self.put("bus/iio/devices/iio:device0/in_illuminance_raw", 120)
        self.brightness = self.root / f"class/backlight/{name}/brightness"
        return self

    @property
    def panel(self):
        return tomllib.loads(self.file.read_text())["backlight"]["panel"]

    @property
    def files(self):
        return {each.name: each.read_bytes() for each in self.etc.iterdir()}

    def complaints(self):
        assert check.check(str(self.file), quiet=True) == 0
        return self.capsys.readouterr().err


@pytest.fixture
def pi(tmp_path, monkeypatch, capsys):
    return Pi(tmp_path, monkeypatch, capsys)


@every_model
def test_enter_at_every_question_with_a_display(pi, model):
    terminal = pi.boot(model, pwm_pins=()).with_a_display().setup()
    assert pi.panel.keys() >= {"schedule", "ambient"} and pi.panel["display"] == "DSI-*"
    assert "idle" not in pi.panel, "with no touchscreen, nothing would wake it"
    assert pi.complaints() == "" and pi.brightness.read_text() == "200"
    assert pi.files["backlightd.toml.before-setup"].decode() == SAMPLE
    assert len(pi.file.read_text().splitlines()) < 25 and "backlightctl set" in terminal.text


@every_model
def test_enter_at_every_question_with_no_display(pi, model):
    terminal = pi.boot(model, pwm_pins=()).setup()
    assert (pi.panel["chip"], pi.panel["pwm"]) == ("tps61165", "GPIO18")
    assert re.search(r"\(11\) \(12\) GPIO18 -- panel CTRL\n", terminal.text)
    assert "  dtoverlay=pwm-2chan\n" in terminal.text and pi.files["config.txt"] == CONFIG_TXT


@every_model
def test_every_chip_gets_pins_that_pass_check_and_doctor(pi, model):
    pi.boot(model).config_txt.write_text("dtparam=audio=off")
    for chip in CHIPS.keys() - {"kernel"}:
        easyscale = [[("dimmed", "easyscale")]] if chip.startswith("tps6116") else []
        for more in ([], *easyscale):
            pi.file.unlink()
            pi.setup(("Which chip", chip), *more)
            assert pi.panel["chip"] == chip and ("easyscale" in pi.panel) == bool(more)
            assert pi.complaints() == "" and pi.problems(pi.file.read_text()) == []


def test_pins_that_are_held_muxed_or_high_from_reset_are_not_proposed_or_taken(pi):
    pi.boot(PI_4, pwm_pins=())
    pi.lines[17] = pi.lines[17]._replace(holder="onewire")
    pi.device("i2s", "sound/card0", ["gpio18", "gpio19", "gpio27"])
    refused = [("enable", name) for name in ("GPIO17", "pin 13", "GPIO4", "GPIO13", "17")]
    terminal = pi.setup(("Which chip", "tlc5960"), ("PWM", "GPIO18"), *refused)
    wired = [pi.panel[key] for key in ("pwm", "enable", "fault", "supply")]
    assert wired == ["GPIO12", "GPIO22", "GPIO23", "GPIO24"]
    assert "dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4" in terminal.text


def test_config_txt_gets_its_line_once_and_for_every_model(pi):
    pi.boot(PI_5, pwm_pins=()).setup(options=["--yes"])
    assert pi.files["config.txt"] == CONFIG_TXT
    pi.setup(("Add them", "y"))
    after = pi.files
    assert after["config.txt"] == CONFIG_TXT + b"\n[all]\ndtoverlay=pwm-2chan\n"
    assert after["config.txt.before-setup"] == CONFIG_TXT
    assert "To light the panel, reboot." in pi.setup().text and pi.files == after


@pytest.mark.parametrize("pwm_pins", [(), (18, 19)])
def test_it_offers_to_switch_off_the_audio_that_shares_the_pwm(pi, pwm_pins):
    pi.boot(PI_4, pwm_pins).setup()
    assert pi.files["config.txt"] == CONFIG_TXT and "dtparam=audio=off" in pi.complaints()
    terminal = pi.setup(*[("Add them", "y")] * (not pwm_pins), ("audio off", "y"))
    overlay = b"" if pwm_pins else b"\n[all]\ndtoverlay=pwm-2chan\n"
    assert pi.files["config.txt"] == CONFIG_TXT.replace(b"audio=on", b"audio=off") + overlay
    assert "reboot." in terminal.text and "audio" not in pi.complaints() + pi.setup().text


@pytest.mark.parametrize(("model", "overlay"), [(PI_4, "pwm-gpio"), (PI_5, "pwm-pio")])
def test_a_pwm_that_is_on_the_pin_already_is_used(pi, model, overlay):
    pi.boot(model, pwm_pins=()).add_one_pin_pwm(overlay, 18)
    assert "config.txt" not in pi.setup().text
    assert pi.panel["pwm"] == "GPIO18" and pi.complaints() == ""


def test_an_overlay_with_the_wrong_function_is_not_given_a_rival(pi):
    text = pi.boot(PI_5, pwm_pins=(13,), functions=[2]).setup().text
    assert pi.panel["pwm"] == "GPIO13" and "func=4" in text and "pwm-2chan" not in text


def before_the_first_question(pi, mounts):
    pi.mounts.write_text(mounts)
    with pi.terminal() as terminal:
        terminal.question()
        return terminal.text


@pytest.mark.parametrize(
    ("upper_layer", "words"),
    [
        ("tmpfs-root /media/root-rw tmpfs rw 0 0", "will be lost"),
        ("", "may be lost"),
        ("/dev/mmcblk0p3 /media/root-rw ext4 rw 0 0", None),
    ],
)
def test_an_overlay_root_is_named_before_the_first_question(pi, upper_layer, words):
    root = "overlayroot / overlay rw,lowerdir=/media/root-ro,upperdir=/media/root-rw/overlay 0 0"
    text = before_the_first_question(pi.boot(PI_4), f"{upper_layer}\n{root}\n")
    assert words in text if words else "lost" not in text


def test_a_read_only_boot_partition_is_named_first_and_left_alone(pi, monkeypatch):
    monkeypatch.setattr(storage, "is_read_only", lambda path: path == pi.config_txt)
    assert "read-only" in before_the_first_question(pi.boot(PI_4, pwm_pins=()), "")
    terminal = pi.setup()
    assert not any("Add them" in each or "audio" in each for each in terminal.questions)
    assert "add dtoverlay=pwm-2chan to" in terminal.text and pi.files["config.txt"] == CONFIG_TXT


def test_wrong_answers_are_explained_and_asked_again(pi):
    pi.boot(PI_4).with_a_display().put("class/backlight/other/brightness", 0)
    terminal = pi.setup(
        ("lights the panel", "9"),
        ("nobody", "sure"),
        ("nobody", "Y"),
        ("Dim after", '1 min"\x1b'),
        ("Dim after", "10 min"),
        ("Go dark", "5 min"),
        ("Go dark", "never"),
        ("how bright", "200"),
        ("how bright", "30%"),
        ("From", "25:00"),
        ("From", "9 pm"),
        ("Until", "9 pm"),
        ("Until", "21:00"),
    )
    assert pi.panel["device"] == "*-0045" and pi.panel["idle"] == {"dim_after": "10 min"}
    assert pi.panel["schedule"] == {"07:00": 100, "9 pm": "30%"} and pi.complaints() == ""
    replies = "".join(re.findall(r"(?m)^  .*", terminal.text.partition("Try:")[0]))
    assert "is not a time" in replies and not re.search(r"backlight\.|_after|\.toml", replies)


def test_of_several_backlights_it_proposes_the_one_that_the_kernel_prefers(pi):
    pi.boot(PI_4)
    for name, kind in (("a", "raw"), ("b", "platform"), ("c", "firmware")):
        pi.with_a_display(name).put(f"class/backlight/{name}/type", kind)
    assert re.findall(r"(?m)^ +\d+  (\w+)", pi.setup().text)[:3] == ["c", "b", "a"]
    assert pi.panel["device"] == "c"


def test_on_raspberry_pi_os_it_says_how_to_switch_the_blanking_off(pi, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "raspi-config" not in pi.boot(PI_4).with_a_display().setup().text
    (tmp_path / "raspi-config").touch(mode=0o755)
    assert "sudo raspi-config nonint do_blanking 1" in pi.setup().text


def test_with_two_batteries_it_asks_which_one_counts(pi):
    pi.boot(PI_4).with_a_display()
    for name in ("axp20x-battery", "case"):
        for file, value in (("type", "Battery"), ("capacity", 50), ("status", "Discharging")):
            pi.put(f"class/power_supply/{name}/{file}", value)
    pi.setup(("Which battery", "1"))
    assert pi.panel["battery"]["device"] == "axp20x-battery" and "schedule" not in pi.panel
    assert pi.complaints() == ""


def test_a_cascade_s_list_of_fault_lines_is_kept(pi):
    keys = {"chip": "tlc5960", "pwm": "GPIO18", "fault": ["GPIO22", "GPIO23"], "supply": "GPIO24"}
    pi.boot(PI_5).file.write_text(toml(panel=keys))
    pi.setup(("night", "y"))
    assert pi.panel == keys | {"schedule": {"07:00": 100, "22:00": 20}}


MINE = """\
# The hall.
[backlight.panel]
chip = "kernel"

[backlight.panel.idle]   # saves power
# Short, for the cat.
dim_after = '30 s'       # was 1 min
dim_to = 4               # enough to read
off_after = "5 min"      # at least

# Winter hours.
[backlight.panel.schedule]
fade = "1 min"
"6:30" = 90              # the alarm
"22:00" = 20             # bed
"""


def test_run_again_it_offers_the_present_values_and_changes_them_in_place(pi):
    pi.boot(PI_4).with_a_display().file.write_text(MINE)
    defaults = re.findall(r"\[(.*)\]", "\n".join(pi.setup().questions))
    assert defaults[:5] == ["30 s", "5 min", "20", "22:00", "6:30"] and pi.file.read_text() == MINE
    answers = {"Dim": "10 min", "Go dark": "1 h", "how bright": "5", "From": "23", "Until": "7"}
    pi.setup(*answers.items())
    changes = {"'30 s'": '"10 min"', '"5 min"': '"1 h"', "= 20": "= 5", "22:00": "23:00"}
    expected = MINE.replace("6:30", "07:00")
    for old, new in changes.items():
        expected = expected.replace(old, new)
    assert pi.file.read_text() == expected


def test_no_means_never_and_what_is_removed_stays_as_a_comment(pi):
    pi.boot(PI_4).with_a_display().file.write_text(MINE)
    pi.setup(("Dim", "no"), ("MQTT", "No"))
    assert pi.panel["idle"] == {"off_after": "5 min"} and "mqtt.toml" not in pi.files
    pi.setup(("Go dark", "no"), ("how bright", "no"))
    assert pi.panel == {"chip": "kernel"}
    assert re.sub("(?m)^# ", "", pi.file.read_text()) == re.sub("(?m)^# ", "", MINE)


def test_a_file_that_only_tomllib_can_read_is_left_as_it_is(pi, monkeypatch):
    """As one in TOML 1.1 is, with Python 3.15 and an older tomlkit."""
    parse = tomlkit.parse
    monkeypatch.setattr(tomlkit, "parse", lambda text: parse(text + "\n= not understood"))
    pi.boot(PI_4).with_a_display().file.write_text(MINE)
    assert "in an editor" not in pi.setup().text
    text = pi.setup(("Dim", "1 min"), ("From", "23")).text
    assert text.count("make it in an editor") == 2 and pi.file.read_text() == MINE


def test_a_schedule_that_is_more_than_a_night_is_left_alone(pi):
    pi.boot(PI_4).with_a_display().file.write_text(text := MINE + "weekend = 50\n")
    assert "in an editor" in pi.setup().text and pi.file.read_text() == text


@pytest.fixture
def served(pi, start, monkeypatch):
    """A display at level 200, with the real daemon on a simulated one as its service."""
    pi.boot(PI_4).with_a_display().file.write_text(text := toml(panel={"chip": "kernel"}))
    daemon = start(text, "--simulate")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.bus.address)
    monkeypatch.setattr(setup, "has_systemd", lambda: True)
    monkeypatch.setattr(service, "restart", lambda: None)
    daemon["panel"].level(200)
    return daemon["panel"]


@pytest.fixture
def changed_while_running(pi, start, monkeypatch):
    """A daemon on the file MINE, whose idle time and night have been changed since."""
    pi.boot(PI_4).with_a_display().file.write_text(MINE)
    daemon = start(MINE, "--simulate")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.bus.address)
    monkeypatch.setattr(setup, "has_systemd", lambda: True)
    daemon.config.unlink()
    daemon.config.symlink_to(pi.file)
    monkeypatch.setattr(service, "restart", lambda: os.kill(daemon.process.pid, signal.SIGHUP))
    for words in ("idle dim_after 4s", "idle dim_to 7", "night level 5", "night from 23:00"):
        daemon.ctl(*words.split())
    return daemon["panel"]


def in_force(light):
    return light.DimAfter, light.OffAfter, light.DimTo, light.NightLevel, light.NightFrom


def test_it_offers_what_is_in_force_and_enter_changes_nothing(pi, changed_while_running):
    defaults = re.findall(r"\[(.*)\]", "\n".join(pi.setup().questions))
    assert defaults[:5] == ["4 s", "5 min", "5", "23:00", "6:30"] and pi.file.read_text() == MINE
    assert in_force(changed_while_running) == (4, 300, 7, 5, "23:00")


def test_an_answer_applies_even_if_the_file_has_it_already(pi, changed_while_running):
    pi.setup(("Dim", "30 s"), ("how bright", "20"), ("From", "22"))
    assert pi.file.read_text() == MINE
    assert in_force(changed_while_running) == (30, 300, 7, 20, "22:00")


def test_one_new_answer_keeps_the_others_that_were_shown(pi, changed_while_running):
    pi.setup(("Go dark", "10 s"), ("Until", "8"))
    assert pi.panel["idle"] == {"dim_after": "4 s", "dim_to": 4, "off_after": "10 s"}
    assert pi.panel["schedule"] == {"fade": "1 min", "08:00": 90, "23:00": 5}
    until(lambda: in_force(changed_while_running) == (4, 10, 7, 5, "23:00"))


def test_an_edit_that_the_service_has_not_loaded_is_not_undone(pi, changed_while_running):
    pi.file.write_text(edited := MINE.replace("30 s", "45 s").replace("= 20", "= 25"))
    assert "[45 s]" in (text := pi.setup(options=["--yes"]).text) and "[25]" in text
    assert pi.file.read_text() == edited
    until(lambda: in_force(changed_while_running) == (45, 300, 7, 25, "23:00"))


def step_down_to(terminal, light, black):
    """Returns the levels shown, of which the last is the first that cannot be seen."""
    terminal.answer([("dimmest", "y")], until="Can you see")
    shown = [light.call("GetWireLevel")]
    while shown[-1] > black:
        terminal.type("")
        terminal.question()
        shown.append(light.call("GetWireLevel"))
    return shown


@pytest.mark.parametrize("found", [200, 40])
def test_silence_brings_the_light_back_and_gives_min_level(pi, served, found):
    served.level(found)
    with pi.terminal() as terminal:
        shown = step_down_to(terminal, served, black=20)
        assert "Never go below" in terminal.question() and served.call("GetWireLevel") == found
        terminal.type("")
        assert terminal.answer() == 0
    assert shown == sorted(set(shown), reverse=True) and shown[0] <= found
    assert pi.panel["min_level"] == shown[-2] and 20 < shown[-2] <= 30


INTERRUPTIONS = {
    "Ctrl-C": lambda terminal: terminal.type(CTRL_C),
    "Ctrl-D": lambda terminal: terminal.type(CTRL_D),
    "SIGTERM": lambda terminal: os.kill(terminal.pid, signal.SIGTERM),
    "a lost connection": Terminal.hang_up,
}


@pytest.mark.parametrize("how", INTERRUPTIONS)
@pytest.mark.parametrize("display", [True, False], ids=["display", "wired"])
def test_interrupted_at_any_question_it_changes_nothing(pi, how, display):
    pi.boot(PI_4, pwm_pins=())
    if display:
        pi.with_a_display()
    before = pi.files
    for answered in range(80):
        with pi.terminal() as terminal:
            for _ in range(answered):
                terminal.type("y" if "Add them" in terminal.question() else "")
            if not terminal.question():
                break
            INTERRUPTIONS[how](terminal)
            if terminal.code is None:
                assert terminal.question() is None and "Nothing was changed" in terminal.text
        assert terminal.code == 130 and pi.files == before
        assert not display or pi.brightness.read_text() == "200"
    assert answered > 5 and pi.files != before


def at_a_line(number, act):
    """Acts as the `number`th different line of the stepping down is first reached."""
    seen, offer = set(), dimmest.offer
    files = {module.__file__ for module in (contextlib, dialogue, dimmest)}

    def trace(frame, event, argument):
        line = frame.f_code.co_filename, frame.f_lineno
        if event == "line" and line[0] in files and len(seen) < number:
            seen.add(line)
            if len(seen) == number:
                act()
        return trace

    def traced(*arguments, **keywords):
        sys.settrace(trace)
        try:
            return offer(*arguments, **keywords)
        finally:
            sys.settrace(None)

    return traced


def lose_the_terminal():
    """Reads and requests then fail, and SIGHUP may come late or, under nohup, never."""
    master, slave = os.openpty()
    os.close(master)
    os.dup2(slave, 0)


@pytest.mark.parametrize(
    ("act", "ending"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), "n"),
        (lambda: signal.raise_signal(signal.SIGHUP), CTRL_D),
        (lose_the_terminal, "n"),
    ],
    ids=["Ctrl-C", "a signal after the end of input", "a terminal that has gone"],
)
def test_interrupted_at_any_line_the_light_comes_back(
    pi, served, monkeypatch, tmp_path, act, ending
):
    before = pi.files
    acted = tmp_path / "acted"
    for number in count(1):
        with monkeypatch.context() as patch:
            patch.setattr(dimmest, "offer", at_a_line(number, lambda: (acted.touch(), act())))
            with pi.terminal() as terminal:
                while question := terminal.question():
                    if not acted.exists():
                        go_on = "y" if "dimmest" in question else ""
                        terminal.type(ending if "Level 53" in question else go_on)
        until(lambda: served.call("GetWireLevel") == 200, patience_s=5)
        was_answered = terminal.code == 0 and terminal.questions[-1].startswith("Never go below")
        if not acted.exists() or (act is lose_the_terminal and was_answered):
            break
        assert terminal.code == 130 and pi.files == before
        acted.unlink()
    assert number > 50


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM", "a lost connection"])
def test_the_wait_for_a_password_or_a_silent_broker_can_be_interrupted(pi, monkeypatch, how):
    monkeypatch.setattr("backlightd.mqtt.broker.TIMEOUT_S", 3600)
    before = pi.boot(PI_4).files
    with socket.create_server((HOST, 0)) as server:
        server.settimeout(PATIENCE_S)
        broker = ("MQTT", f"{HOST}:{server.getsockname()[1]}")
        with pi.terminal() as terminal:
            terminal.answer([broker, ("User name", "panel")], until="Password")
            INTERRUPTIONS[how](terminal)
            assert (terminal.code or terminal.answer()) == 130
        with pi.terminal() as terminal:
            terminal.answer([broker], until="User name")
            terminal.type("")
            with server.accept()[0]:
                INTERRUPTIONS[how](terminal)
                assert (terminal.code or terminal.answer()) == 130
    assert pi.files == before


def test_a_signal_that_does_not_break_the_wait_still_ends_it(pi, monkeypatch):
    """As when it comes just before the wait begins. Here another thread takes it."""
    ask = setup._ask

    def ask_with_sigterm_blocked(*arguments):
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        return ask(*arguments)

    monkeypatch.setattr(setup, "_ask", ask_with_sigterm_blocked)
    pi.boot(PI_4, pwm_pins=())
    with pi.terminal() as terminal:
        assert terminal.question()
        os.kill(terminal.pid, signal.SIGTERM)
        assert terminal.question() is None and terminal.code == 130


def test_a_write_that_fails_leaves_every_file_as_it_was(pi):
    pi.boot(PI_4, pwm_pins=())
    before = pi.files
    (obstacle := pi.etc / ".backlightd.toml.new").mkdir()
    with pi.terminal() as terminal:
        assert terminal.answer([("Add them", "y")]) == 1
    obstacle.rmdir()
    assert pi.files == before


USERS_FILES = [
    '# mine µ\n[backlight.panel]  # the door\nchip = "kernel"\n\n[backlight.panel.keys]\nstep = 2',
    '[backlight.panel.keys]\n[backlight.other]\nchip="tps61165"\npwm="GPIO18"\n'
    '[ backlight . "panel" ]\nchip = "kernel"\n',
    '[backlight]\npanel.chip = "kernel"\npanel.idle = { off_after = "1 h" }\n',
    "backlight.panel.chip = 'kernel'\n# [backlight.panel]\n",
]


@pytest.mark.parametrize("text", USERS_FILES)
def test_run_again_it_loses_nothing_that_the_user_wrote(pi, text):
    pi.boot(PI_5).with_a_display()
    rng = random.Random(text)
    raw = text.replace("\n", "\r\n").encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"]))
    (real := pi.etc / "real.toml").write_bytes(raw)
    real.chmod(0o640)
    pi.file.unlink()
    pi.file.symlink_to(real)
    before = pi.files
    for options in ([], ["--yes"]):
        pi.setup(options=options)
        assert pi.files == before
    pi.setup(("night", "y"))
    pi.setup(("by it", "y"))
    assert pi.panel.keys() >= {"schedule", "ambient"} and pi.complaints() == ""
    lines = iter(pi.file.read_text().split("\n"))
    assert all(each in lines for each in text.split("\n")), "all are there, and in their order"
    assert pi.file.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert pi.files["real.toml.before-setup"] == raw and "real.toml.before-setup-2" in pi.files


@pytest.mark.parametrize(
    ("text", "words"),
    [("[backlight.panel]\nchip = 1", "chip"), ('[backlight]\na = {chip = "kernel"}', "braces")],
)
def test_a_file_that_it_cannot_add_to_is_left_alone(pi, text, words):
    pi.boot(PI_4).file.write_text(text)
    before = pi.files
    with pi.terminal() as terminal:
        assert terminal.answer() == 78 and words in terminal.text and pi.files == before


def test_comments_of_the_users_own_are_kept(pi):
    pi.boot(PI_4).file.write_text(mine := SAMPLE + "# the red wire is on pin 12")
    pi.setup()
    assert pi.file.read_text().startswith(mine + "\n") and pi.panel["chip"]


def test_print_changes_nothing_and_gives_what_yes_writes(pi):
    before = pi.boot(PI_4).with_a_display().files
    printed = pi.setup(options=["--print"]).text
    assert pi.files == before and "Can you see" not in printed
    pi.setup(options=["--yes"])
    assert printed.endswith("\n" + pi.file.read_text())


def test_with_no_terminal_it_asks_nothing():
    done = run(BIN / "backlightd", "setup", check=False, input="\n" * 50)
    assert (done.returncode, done.stdout) == (2, "") and "use --yes" in done.stderr


def test_a_broker_is_tried_and_its_password_is_kept_private(pi, tmp_path):
    broker = Mosquitto(tmp_path).start()
    try:
        login = [("MQTT", f"{HOST}:{broker.guarded_port}"), ("User name", "panel")]
        terminal = pi.boot(PI_4).setup(
            ("MQTT", "http://"),
            *login,
            ("Password", "wrong"),
            ("all the same", "n"),
            *login,
            ("Password", PASSWORD),
        )
    finally:
        broker.kill()
    written = tomllib.loads(pi.files["mqtt.toml"].decode())
    address = f"mqtt://{HOST}:{broker.guarded_port}"
    assert written == {"broker": address, "off": "sleep", "username": "panel"}
    replies = terminal.text.partition("Wrote ")[0].partition("MQTT broker")[2]
    assert not re.search(r"mqtt\.(toml|password)|broker:|username", replies.split("Changed ")[0])
    assert "is not verified" in terminal.text and f'"{socket.gethostname()}"' in terminal.text
    assert pi.files["mqtt.password"].decode() == PASSWORD + "\n" and PASSWORD not in terminal.text
    assert (pi.etc / "mqtt.password").stat().st_mode & 0o777 == 0o600
    assert not any("MQTT" in each for each in pi.setup().questions)


# From Raspberry Pi's documentation of the header.
ODD = "3V3 2 3 4 GND 17 27 22 3V3 10 9 11 GND 0 5 6 13 19 26 GND"
EVEN = "5V 5V GND 14 15 18 GND 23 24 GND 25 8 7 1 GND 12 GND 16 20 21"


def drawn(pi, text):
    pins.pins(config.parse(tomllib.loads(text), "file"))
    return pi.capsys.readouterr().out


@every_model
def test_pins_draws_the_header_with_each_wire_at_its_place(pi, model):
    soc = pi.boot(model).soc
    picture = drawn(
        pi,
        toml(
            a=KEYPAD | {"pwm": f"{soc.header_pwm}:{soc.gpio18_channel + 1}", "supply": "GPIO45"},
            b=PANEL | {"easyscale": "/dev/ttyAMA0", "enable": f"{soc.label}:27"},
            c={"chip": "kernel", "idle": {"off_after": "1 h", "wake": ["pin 40"]}},
        ),
    )
    rows = re.findall(
        r"(?m)^ *(?:(.*) --)? +(\w+) +\((\d+)\) \((\d+)\) +(\w+) *(?:-- (.*))?$", picture
    )
    assert [(int(row[2]), int(row[3])) for row in rows] == [(n, n + 1) for n in range(1, 41, 2)]
    for column, names in ((1, ODD), (4, EVEN)):
        assert [row[column].removeprefix("GPIO") for row in rows] == names.split()
    ends = {int(n): end for row in rows for n, end in ((row[2], row[0]), (row[3], row[5])) if end}
    assert ends == {35: "a CTRL", 8: "b EN", 13: "b PWM", 40: "c idle.wake[0]"}
    assert picture.endswith("Not on the header:\n  GPIO45 -- a supply\n")


def test_off_a_pi_it_lists_the_pins(pi):
    pi.boot(PI_4).put("firmware/devicetree/base/model", "Another board")
    listed = drawn(pi, toml(a=KEYPAD))
    assert "pwmchip0:0 -- a CTRL" in listed and "fe20c000.pwm:0..1" in listed
    assert "(12)" not in listed


def test_drop_ins_are_seen_and_left_alone(pi):
    pi.boot(PI_4).with_a_display().file.write_text(toml(panel={"max_level": 200}))
    (folder := pi.etc / "backlightd.toml.d").mkdir()
    text = toml(panel={"chip": "kernel", "idle": {"off_after": "1 h"}})
    (folder / "unit.toml").write_text(text)
    terminal = pi.setup(("night", "y"))
    assert f"The idle table is in {folder}/unit.toml" in terminal.text
    assert pi.panel.keys() == {"max_level", "schedule"} and pi.complaints() == ""
    assert (folder / "unit.toml").read_text() == text


def test_drop_ins_that_the_service_cannot_read_are_opened_to_it(pi, monkeypatch):
    pi.boot(PI_4).with_a_display().file.write_text(toml(panel={"chip": "kernel"}))
    (folder := pi.etc / "backlightd.toml.d").mkdir(mode=0o700)
    (folder / "unit.toml").touch(mode=0o600)
    monkeypatch.setattr(service, "can_read", lambda path: path.stat().st_mode & 0o004)
    pi.setup()
    assert [each.stat().st_mode & 0o777 for each in (folder, folder / "unit.toml")] == [
        0o755,
        0o644,
    ]
