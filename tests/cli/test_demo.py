"""The demo, and waveform export."""

import os
import pty
import re
import select
import signal
import subprocess
from contextlib import contextmanager
from xml.etree import ElementTree

from harness import BIN, KEYPAD, NO_BUS, PANEL, REPO, run, toml, until


def test_the_tour_runs_on_a_private_bus():
    output = run(BIN / "backlightd", "demo", env=NO_BUS).stdout
    for words in (
        "degraded led-open",
        "fault fet-short",
        "fault protection",
        "on idle",
        "off idle",
    ):
        assert words in output
    assert "unix:" not in output and max(map(len, output.splitlines())) <= 50


class Live:
    def __init__(self, master, process):
        self.master, self.process, self.seen = master, process, b""

    def shows(self, pattern):
        def read():
            while select.select([self.master], [], [], 0)[0]:
                self.seen += os.read(self.master, 65536)
            return re.search(pattern, self.seen.decode(errors="replace"))

        return until(read)


@contextmanager
def live(**env):
    master, slave = pty.openpty()
    terminal = {
        "stdin": slave,
        "stdout": slave,
        "env": NO_BUS | {"LINES": "30", "TERM": "xterm"} | env,
    }
    with subprocess.Popen([BIN / "backlightd", "demo"], **terminal) as demo:
        try:
            yield Live(master, demo)
        finally:
            demo.send_signal(signal.SIGCONT)
            demo.terminate()


def test_the_live_demo_takes_keys_fits_50_columns_and_its_printed_commands_work():
    with live(COLUMNS="50", NO_COLOR="") as demo:
        printed = demo.shows(r"(?s)another terminal:(.*?500)\x1b\[J")[1]
        run("sh", "-ec", re.sub(r"\x1b\[K|\r", "", printed))
        demo.shows(r"TPS61163 +80.0%")
        demo.shows(r"TLC5960 +25.0%")
        os.write(demo.master, b"\x1b[Af")
        demo.shows("degraded led-open")
        os.write(demo.master, b"q")
        demo.shows(r"\x1b\[\?1049l")
        assert demo.process.wait(60) == 0
    text = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", demo.seen.decode().replace("\x1b[H", "\n"))
    assert b"\x1b[36m" in demo.seen and max(map(len, text.splitlines())) <= 50


def test_no_color_and_ctrl_z():
    with live(COLUMNS="80", NO_COLOR="1") as demo:
        demo.shows("another terminal")
        demo.process.send_signal(signal.SIGTSTP)
        assert os.WIFSTOPPED(os.waitpid(demo.process.pid, os.WUNTRACED)[1])
        demo.shows(r"\x1b\[\?25h\x1b\[\?1049l$")
        demo.process.send_signal(signal.SIGCONT)
        demo.shows(r"(?s)1049l.*\?25l.*another terminal")
    assert not re.search(rb"\x1b\[[\d;]*m", demo.seen)


def test_sigrok_reads_the_waveforms(start, tmp_path):
    daemon = start(toml(a=PANEL, b=KEYPAD), "--simulate", "--vcd", tmp_path / "wires.vcd")
    daemon["b"].level(2500)
    daemon["a"].level(5)
    daemon.stop()
    sigrok = ("sigrok-cli", "-I", "vcd", "-i", tmp_path / "wires.vcd")
    assert "a_EN" in run(*sigrok, "--show").stdout
    assert "25.000000%" in run(*sigrok, "-P", "pwm:data=b_CTRL", "-A", "pwm=duty-cycle").stdout
    duties = run(*sigrok, "-P", "pwm:data=a_EN:polarity=active-low", "-A", "pwm=duty-cycle").stdout
    bits = "".join({"25": "1", "75": "0"}.get(d, " ") for d in re.findall(r"(\d+)\.\d+%", duties))
    assert "101000000" + "0000000" + "11110001" in bits


def test_the_readmes_picture_is_of_this_demo(tmp_path):
    def words(path):
        return re.findall(r"[A-Za-z]{2}\w*", " ".join(ElementTree.parse(path).getroot().itertext()))

    run(BIN / "python", REPO / "tools/draw_demo.py", tmp_path / "demo.svg", cwd=tmp_path)
    assert set(words(REPO / "docs/demo.svg")) <= set(words(tmp_path / "demo.svg")), "make drawings"
