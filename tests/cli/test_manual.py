"""The manual's samples, links, generated parts and lists of keys, against the program."""

import os
import re
import runpy
import shlex
import tomllib
from asyncio import sleep
from types import SimpleNamespace

import pytest
from harness import REPO, run, toml
from models_of_pi import PI_4, Board
from simulated import Bench

from backlightd import config
from backlightd.bus.interface import BACKLIGHT_PROPERTIES
from backlightd.chips import CHIPS
from backlightd.cli import ctl
from backlightd.cli.admin import check
from backlightd.common.errors import ConfigError
from backlightd.decision.request import Request, Source, Touch
from backlightd.mqtt import commands, entities
from backlightd.parse.table import Table
from backlightd.rules import RULES

PAGES = [REPO / "README.md", *sorted(REPO.glob("docs/*.md")), REPO / "tests/README.md"]
MAN_PAGE = REPO / "etc/man/backlightd.toml.5"
COMMANDS = "docs/commands.md"
TROUBLESHOOTING, EASYSCALE = "docs/troubleshooting.md", "docs/easyscale.md"


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (REPO / page).read_text())


def samples(page, program):
    """The arguments of each use of a program in a page's console blocks, and what it prints."""
    found = [
        (shlex.split(line, comments=True), output)
        for block in blocks(page, "console")
        for line, output in re.findall(r"(?ms)^\$ (?:sudo )?(.*?)\n(.*?)(?=^\$|\Z)", block)
    ]
    found = [(words[1:], output) for words, output in found if words[0] == program]
    assert found
    return found


def configuration(page):
    """The samples on a page are for its first."""
    return blocks(page, "toml")[0]


def test_check_prints_what_is_shown(tmp_path, monkeypatch, capsys):
    Board(tmp_path, monkeypatch, capsys).boot(PI_4)
    (path := tmp_path / "c").write_text(configuration(COMMANDS))
    check.check(str(path), quiet=False)
    assert samples(COMMANDS, "backlightd") == [(["check"], "".join(capsys.readouterr()))]


def test_backlightctl_prints_what_is_shown(start):
    daemon = start(configuration(COMMANDS), "--simulate")
    for words, shown in samples(COMMANDS, "backlightctl"):
        done = daemon.ctl(*words)
        assert done.stdout + done.stderr == shown


def properties(bench):
    return {name: bench[name] for name in BACKLIGHT_PROPERTIES}


async def test_why_it_is_dark_on_a_kiosks_night(wall, capsys):
    wall.set("21:59")
    (kiosk,) = config.parse(tomllib.loads(configuration("docs/kiosk.md")), "file").backlights
    bench = await Bench(kiosk)
    await sleep(5 * 3600 + 200)
    bench.light.submit(Request(Source("input", "Goodix TouchScreen"), Touch(float("inf"))))
    await sleep(10)
    client = SimpleNamespace(call=lambda name, method: bench.light.call(method))
    for words, shown in samples(TROUBLESHOOTING, "backlightctl"):
        ctl._report(client, [properties(bench)], ctl.read(words))
        assert capsys.readouterr().out == shown


def test_the_decoder_prints_what_is_shown(start, tmp_path):
    wires = tmp_path / "wires.vcd"
    keys = {"chip": "tps61165", "easyscale": "GPIO17"}
    start(toml(panel=keys), "--simulate", "--vcd", wires).stop()
    wires.write_text(wires.read_text().replace("panel_CTRL", "D0"))
    run("sigrok-cli", "-I", "vcd", "-i", wires, "-o", tmp_path / "capture.sr")
    env = os.environ | {"SIGROKDECODE_DIR": str(REPO / "sigrok")}
    for words, shown in samples(EASYSCALE, "sigrok-cli"):
        assert run("sigrok-cli", *words, env=env, cwd=tmp_path).stdout.startswith(shown)


def test_no_other_console_sample_goes_untested():
    found = {
        (str(page.relative_to(REPO)), program)
        for page in PAGES
        for program in re.findall(r"(?m)^\$ (?:sudo )?(\S+)", "".join(blocks(page, "console")))
    }
    assert found == {
        (COMMANDS, "backlightd"),
        (COMMANDS, "backlightctl"),
        (TROUBLESHOOTING, "backlightctl"),
        (EASYSCALE, "sigrok-cli"),
    }


def test_the_generated_parts_are_current():
    tool = runpy.run_path(REPO / "tools/write_docs.py")
    assert list(tool["outdated"]()) == [], "run: .venv/bin/python tools/write_docs.py"
    text = "".join(page.read_text() for page in [*PAGES, *REPO.glob("etc/man/*")])
    assert sorted(name for _, name in tool["PART"].findall(text)) == sorted(tool["PARTS"])


def test_every_member_of_the_interface_has_its_help():
    assert not re.search(r"(?m)\| \|$", (REPO / "docs/dbus.md").read_text())


async def test_the_manual_has_every_mqtt_command_and_key_of_the_state():
    state = entities._state(properties(await Bench({"chip": "kernel"})), kept_awake=False)
    named = set(re.findall(r"`(\w+)`", (REPO / "docs/home-assistant.md").read_text()))
    assert (commands.PARSERS.keys() | state.keys()) - named == set()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.fixture
def every_key(monkeypatch):
    """All that the parser asks for, with any chip and with every rule."""
    asked, contains = set(), Table.__contains__
    monkeypatch.setattr(
        Table, "__contains__", lambda self, key: asked.add(key) or contains(self, key)
    )
    rules = {name: {} for name in RULES}
    tables = {
        "feedback": {"line": "GPIO18"},
        "vadj": {"line": "GPIO19"},
        "enable": {"line": "GPIO4"},
    }
    for chip in CHIPS:
        for keys in (rules, tables, {"easyscale": "GPIO4"}, {"mode": "programmable"}):
            with pytest.raises(ConfigError):
                config.parse({"backlight": {"a": {"chip": chip, "?": 0} | keys}}, "file")
    assert {"dark_duty", "bias", "swallow", "hvm_diode", "shortest_pulse"} <= asked
    return asked - {"backlight", "a"}


def test_the_man_page_has_every_key_and_valid_examples(every_key):
    manual = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", MAN_PAGE)
    assert manual.stderr == ""
    assert every_key - set(re.findall(r"\w+", manual.stdout)) == set()
    examples = re.findall(r"(?s)\.EX\n(.*?)\.EE", MAN_PAGE.read_text().replace("\\-", "-"))
    assert [config.parse(tomllib.loads(each), "file").warnings for each in examples] == [(), ()]


def test_the_manual_has_every_key(every_key):
    text = (REPO / "docs/configuration.md").read_text()
    named = re.findall(r"\w+", " ".join(re.findall(r"`+[^`]+`+|## .*", text)))
    assert every_key - set(named) == set()
