"""The manual's samples, links and lists of keys, against the program."""

import re
import shlex
import tomllib

import pytest
from harness import REPO, run
from models_of_pi import PI_4, Board

from backlightd import config
from backlightd.chips import CHIPS
from backlightd.cli.admin import check, doctor, pins, placeholder, running
from backlightd.errors import ConfigError
from backlightd.parse.table import Table
from backlightd.rules import RULES

PAGES = [REPO / "README.md", *sorted(REPO.glob("docs/*.md"))]
MAN_PAGE = REPO / "etc/man/backlightd.toml.5"
COMMANDS = "docs/commands.md"
CONFIG = "/etc/backlightd/backlightd.toml"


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


def test_check_doctor_and_pins_print_what_is_shown(tmp_path, monkeypatch, capsys):
    board = Board(tmp_path, monkeypatch, capsys).boot(PI_4)
    for name, content in (("type", "cpu-thermal"), ("temp", 45_000)):
        board.put(f"class/thermal/thermal_zone0/{name}", content)
    monkeypatch.setattr(placeholder, "obstacle", lambda: None)  # it asks this machine's kernel
    served = {"Name": "panel", "State": "on", "Faults": [], "Notices": []}
    served["Statistics"] = {"realtime": 1}  # which simulated pins never ask for
    monkeypatch.setattr(running, "_ask", lambda timeout_s: {"panel": served})
    (path := tmp_path / "c").write_text(configuration(COMMANDS))
    for (command,), shown in samples(COMMANDS, "backlightd"):
        if command == "doctor":
            doctor.doctor(str(path))
        elif command == "pins":
            pins.pins(config.load(str(path)))
        else:
            check.check(str(path), quiet=False)
        printed = "".join(capsys.readouterr()).replace(str(path), CONFIG)
        assert re.fullmatch(re.escape(shown).replace("…\\\n", "(?s:.*)"), printed), printed


def test_backlightctl_prints_what_is_shown(start):
    daemon = start(configuration(COMMANDS), "--simulate")
    for words, shown in samples(COMMANDS, "backlightctl"):
        done = daemon.ctl(*words)
        assert done.stdout + done.stderr == shown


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
    text = "".join(
        (REPO / f"docs/{page}.md").read_text() for page in ("configuration", "kiosk", "handheld")
    )
    assert (
        every_key - set(re.findall(r"\w+", " ".join(re.findall(r"`+[^`]+`+|## .*", text)))) == set()
    )
