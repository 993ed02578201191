"""The settings page of docs/recipes.md, offscreen, against the real daemon on a private bus."""

import re
import time

import pytest
from harness import KEYPAD, REPO, toml, until
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

RECIPE = (REPO / "docs/recipes.md").read_text().partition("## A settings page in Qt")[2]


@pytest.fixture
def daemon(start):
    return start(toml(panel=KEYPAD | {"default_brightness": 80}), "--simulate")


@pytest.fixture
def page(daemon, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.bus.address)
    app, recipe = QApplication(), {"__name__": "recipe"}
    exec(re.search(r"(?s)```python\n(.*?)```", RECIPE)[1], recipe)
    page = recipe["Page"]()
    page.show()
    yield page
    page.close()
    app.shutdown()


def enter(field, text):
    field.selectAll()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key_Return)


def shows(read, expected):
    until(lambda: QApplication.processEvents() or read() == expected)


# Qt connects to the system bus once in a process, so this is one story.
def test_a_person_uses_every_field(page, daemon):
    panel, fields = daemon["panel"], page.fields
    slider = fields["Brightness"]
    assert (slider.value(), fields["OffAfter"].text()) == (80, "never")
    assert (fields["NightFrom"].text(), fields["NightLevel"].value()) == ("22:00", 100)

    QTest.keyClick(slider, Qt.Key_PageDown)
    assert (panel.Brightness, panel.Preset, page.error.text()) == (70, 70, "")
    refused = page.panel.call("SetBrightness", 50.0, 0)  # as the recipe warns
    assert refused.errorName() == "org.freedesktop.DBus.Error.InvalidArgs"

    enter(fields["OffAfter"], "3600")
    assert panel.OffAfter == 3600

    begins, ends = (time.strftime("%H:17", time.localtime(time.time() + s)) for s in (-7200, 7200))
    enter(fields["NightFrom"], begins)
    enter(fields["NightUntil"], ends)
    enter(fields["NightLevel"], "20")
    assert (panel.NightFrom, panel.NightUntil, panel.NightLevel) == (begins, ends, 20)
    shows(slider.value, 20)
    assert (panel.Preset, panel.Hold) == (70, -1)  # following the daemon wrote nothing back

    QTest.keyClick(slider, Qt.Key_PageUp)
    assert (panel.Brightness, panel.Preset) == (30, 70)
    daemon.ctl("resume")
    shows(slider.value, 20)

    enter(fields["NightFrom"], "teatime")
    assert "NightFrom must be a time" in page.error.text()
    assert panel.NightFrom == begins
    enter(fields["NightLevel"], "10")
    assert (panel.NightLevel, page.error.text()) == (10, "")

    daemon.stop()
    QTest.keyClick(slider, Qt.Key_PageUp)
    assert "io.backlightd1" in page.error.text()
    daemon.start()
    QTest.keyClick(slider, Qt.Key_PageUp)
    assert (daemon["panel"].Brightness, page.error.text()) == (slider.value(), "")
