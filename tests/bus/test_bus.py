"""The real daemon on a real dbus-daemon."""

import asyncio
import math
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import (
    ALL_FOUR,
    BIN,
    INTERFACE,
    KEYPAD,
    NAME,
    PANEL,
    PROPERTIES,
    TV,
    Light,
    Signals,
    memory_kib,
    refusal,
    run,
    toml,
    until,
)  # fmt: skip
from jeepney import DBusAddress, Endianness, HeaderFields, MessageType, new_method_call
from jeepney.io.blocking import open_dbus_connection

from backlightd.bus.connection import Connection

ROOT = "/io/backlightd1"
STANDARD = "org.freedesktop.DBus.Error."


@pytest.fixture
def daemon(start):
    return start(ALL_FOUR, "--simulate")


def test_properties_and_methods(daemon):
    light = daemon["panel"]
    assert (light.Name, light.Chip, light.Dimming) == ("panel", "tps61163", "easyscale")
    assert (light.MinLevel, light.MaxLevel, light.State, light.Faults) == (1, 511, "on", [])
    light.set("Brightness", 33.333)
    assert light.Brightness == 33.333
    light.set("Power", False)
    light.call("SetBrightness", "du", 100.0, 0)
    assert (light.Power, light.Level, light.State) == (False, 511, "off")
    assert light.call("StepBrightness", "du", -10.0, 100) == 90
    assert light.call("GetStatistics")["frames_sent"] == 3  # the waking frame goes twice
    daemon["keypad"].level(1)
    assert daemon["keypad"].Level == 100
    daemon["tv"].set("Zones", [10.0, 20.0])
    assert daemon["tv"].Zones == [10, 20]


def test_busctl_gdbus_and_dbus_send(daemon):
    def tool(*words):
        return run(*words, env=daemon.bus.env).stdout

    path = f"{ROOT}/tv"
    tool("busctl", "--user", "call", NAME, path, INTERFACE, "SetBrightness", "du", 25, 0)
    step = f"{INTERFACE}.StepBrightness"
    assert tool("gdbus", "call", "-e", "-d", NAME, "-o", path, "-m", step, 5, 0) == "(30.0,)\n"
    send = ("dbus-send", "--print-reply", f"--dest={NAME}", path, step, "double:5", "uint32:0")
    assert "double 35" in tool(*send)
    assert f"{ROOT}/keypad" in tool("busctl", "--user", "tree", NAME)
    assert "in  u fade_ms" in tool("gdbus", "introspect", "-e", "-d", NAME, "-o", path)
    manager = ("org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    assert tool("busctl", "--user", "call", NAME, ROOT, *manager).count('"Chip"') == 4


def test_mistakes_get_standard_errors_and_change_nothing(daemon):
    light = daemon["tv"]

    def set_property(name, value):
        light.call("Set", "ssv", INTERFACE, name, value, interface=PROPERTIES)

    for expected, *call in (
        ("InvalidArgs", light.set, "Brightness", math.nan),
        ("InvalidArgs", light.call, "SetBrightness", "du", 100.5, 0),
        ("InvalidArgs", light.call, "SetBrightness", "s", "40"),
        ("InvalidArgs", light.level, 10_001),
        ("InvalidArgs", light.set, "Zones", [1.0] * 100_000),
        ("InvalidArgs", set_property, "Brightness", ("i", 40)),
        ("PropertyReadOnly", set_property, "Level", ("u", 40)),
        ("UnknownProperty", set_property, "Colour", ("u", 40)),
        ("UnknownMethod", light.call, "Explode"),
        ("UnknownObject", daemon["nothing"].level, 1),
    ):
        name, text = refusal(*call)
        assert name == STANDARD + expected
        assert text.endswith(".") and "\n" not in text
    assert (light.Brightness, light.Zones) == (50, [100, 100])


def test_big_endian_calls_and_stray_descriptors(daemon):
    message = daemon["tv"].message("SetLevel", "uu", 1234, 0)
    message.header.endianness = Endianness.big
    daemon.connection.send_and_get_reply(message)
    assert daemon["tv"].Level == 1234
    before = len(os.listdir(f"/proc/{daemon.process.pid}/fd"))
    with open_dbus_connection(daemon.bus.address, enable_fds=True) as other:
        for _ in range(50):
            other.send_and_get_reply(daemon["tv"].message("SetLevel", "h", 2))
    assert len(os.listdir(f"/proc/{daemon.process.pid}/fd")) < before + 5


def test_changes_are_signalled(daemon):
    changes = Signals(daemon.bus.address, "PropertiesChanged")
    daemon["keypad"].level(0)
    expected = {"Brightness": ("d", 0), "Level": ("u", 0), "State": ("s", "off")}
    expected["EffectiveBrightness"] = expected["InUseBrightness"] = expected["Hold"] = ("d", 0)
    expected["Reasons"] = ("as", ["its brightness is 0; run: backlightctl set 50"])
    assert [changes.next(), *changes.drain()] == [(INTERFACE, expected, [])]


def test_the_end_of_a_fade_is_signalled(daemon):
    changes = Signals(daemon.bus.address, "PropertiesChanged")
    daemon["keypad"].call("SetDim", "du", 10.0, 1000)
    news = changes.next()[1]
    assert (news["Ceilings"][1], news["Fading"][1], "Brightness" in news) == (
        {"dim": 10},
        True,
        False,
    )
    assert changes.next()[1] == {"Fading": ("b", False)}


def test_an_inhibitor_lasts_until_it_is_dropped_or_its_caller_leaves(start):
    daemon = start(toml(a=KEYPAD | {"idle": {"off_after": "200 ms"}}), "--simulate")
    light = daemon["a"]
    with open_dbus_connection(daemon.bus.address) as other:
        Light(other, "a").call("Inhibit", "s", "a film\x1b[2J")
        light.call("Inhibit", "s", "mine")
        light.call("Uninhibit")
        time.sleep(0.5)
        assert (light.Idle, light.State) == ("active", "on")
    light.becomes("off")
    assert (light.Idle, light.Power, "\x1b" in daemon.log) == ("off", True, False)

    with open_dbus_connection(daemon.bus.address) as hasty:  # gone before it is answered
        hasty.send(light.message("Inhibit", "s", "hasty"))
    until(lambda: "hasty" in daemon.log)
    light.becomes("off")


@pytest.mark.parametrize("member", ["SetLevel", "GetAll"])
def test_20000_pipelined_calls_are_all_answered(start, member):
    daemon = start(toml(panel=PANEL), "--simulate")
    light, count = daemon["panel"], 20_000
    changes = Signals(daemon.bus.address, "PropertiesChanged")
    before = memory_kib(daemon.process.pid, "VmHWM")
    for number in range(count):
        daemon.connection.send(
            light.message(member, "uu", 1 + number % 500, 0)
            if member == "SetLevel"
            else light.message(member, "s", INTERFACE, interface=PROPERTIES)
        )
    answered = set()
    while len(answered) < count:
        header = daemon.connection.receive(timeout=60).header
        assert header.message_type is MessageType.method_return
        answered.add(header.fields[HeaderFields.reply_serial])
    assert memory_kib(daemon.process.pid, "VmHWM") - before < 4096
    if member == "SetLevel":
        assert light.Level == 500
        assert 0 < len(changes.drain()) < count / 10


def test_a_full_socket_is_waited_for(tmp_path):
    """The fault in dbus-next, with a bus that reads nothing until the socket is full."""

    async def flood():
        with socket.create_server(str(tmp_path / "s"), family=socket.AF_UNIX) as server:
            connection = Connection(f"unix:path={tmp_path}/s", Connection.reply)
            with server.accept()[0] as bus:
                for _ in range(5000):
                    connection.emit("/a", "a.b", "Marker", "s", "x" * 500)
                received = bytearray()

                def read():
                    while received.count(b"Marker") < 5000 and (data := bus.recv(1 << 20)):
                        received.extend(data)

                await asyncio.wait_for(asyncio.to_thread(read), 60)
            assert not connection.closed.is_set()
            connection.close()
            return received.count(b"Marker")

    assert asyncio.run(flood()) == 5000


def test_it_returns_to_a_restarted_bus(daemon):
    daemon["panel"].level(77)
    daemon.bus.stop()
    daemon.bus.start()
    daemon.reconnect()
    assert daemon["panel"].Level == 77
    assert daemon["panel"].call("GetStatistics")["frames_sent"] == 3


def test_a_second_instance_fails(daemon):
    done = run(*daemon.command, env=daemon.bus.env, check=False)
    assert (done.returncode, "already running" in done.stderr) == (69, True)
    elsewhere = (BIN / "backlightd", "--session", "--simulate", "--config", daemon.config)
    done = run(*elsewhere, env=daemon.bus.env, check=False)
    assert (done.returncode, "another backlightd" in done.stderr) == (69, True)


def test_reload_touches_only_what_changed(daemon):
    added, removed = (Signals(daemon.bus.address, f"Interfaces{x}") for x in ("Added", "Removed"))
    daemon["keypad"].set("Brightness", 100.0)
    daemon["keypad"].set("Power", False)
    daemon.reload("[backlight.panel]\nchip = 3")
    until(lambda: "stays in force" in daemon.log)
    assert daemon["hmi"].State == "on" and "reload failed" in daemon["hmi"].Notices[0]
    daemon.reload(toml(panel=PANEL, keypad=KEYPAD | {"max_level": 5000}, **{"new-tv": TV}))
    until(lambda: "reloaded" in daemon.log)
    assert {body[0] for body in added.drain()} == {f"{ROOT}/keypad", f"{ROOT}/new_tv"}
    assert len(removed.drain()) == 3 and daemon["panel"].Notices == []
    assert (daemon["keypad"].Level, daemon["keypad"].Power) == (5000, False)
    assert daemon["panel"].call("GetStatistics")["frames_sent"] == 2


@pytest.mark.parametrize("change", ["max_level", "easyscale"], ids=["a setting", "the wiring"])
def test_no_call_fails_during_reloads(start, change):
    daemon = start(toml(a=PANEL), "--simulate")

    def reload_twenty_times():
        for number in range(20):
            value = 400 + number if change == "max_level" else f"GPIO{20 + number % 2}"
            daemon.reload(toml(a=PANEL | {change: value}))
            until(lambda number=number: daemon.log.count("reloaded") > number)

    light, level = daemon["a"], 1
    root = DBusAddress(ROOT, NAME, "org.freedesktop.DBus.ObjectManager")
    with ThreadPoolExecutor(1) as pool:
        reloads = pool.submit(reload_twenty_times)
        while not reloads.done():
            light.set("Brightness", float(level := level % 100 + 1))
            assert light.Brightness == level
            listing = new_method_call(root, "GetManagedObjects")
            assert list(daemon.connection.send_and_get_reply(listing).body[0]) == [light.path]
        reloads.result()


def test_circuit_errors_and_state_that_cannot_be_saved_are_notices(start):
    daemon = start(toml(a=PANEL | {"circuit": {"r_iset": "39k"}}), "--simulate")
    (daemon.state / "state.json").mkdir()
    daemon["a"].set("Brightness", 90.0)
    until(lambda: len(daemon["a"].Notices) == 2)
    assert all(words in " ".join(daemon["a"].Notices) for words in ("cannot save", "30 mA"))


def test_a_sighup_while_it_is_still_loading_is_a_reload(daemon, tmp_path):
    daemon.stop()
    (tmp_path / "tomllib.py").write_text(  # it is imported before the configuration can be read
        "import os, signal, sys\nos.kill(os.getpid(), signal.SIGHUP)\n"
        f"sys.path.remove({str(tmp_path)!r})\ndel sys.modules['tomllib']\nimport tomllib\n"
    )
    daemon.bus.env["PYTHONPATH"] = str(tmp_path)
    daemon.start()
    until(lambda: "reloaded" in daemon.log)


def test_state_survives_a_restart(daemon):
    daemon["tv"].set("Brightness", 12.0)
    daemon["tv"].set("Zones", [5.0, 6.0])
    daemon.process.send_signal(signal.SIGINT)
    assert daemon.process.wait() == 0
    daemon.start()
    assert (daemon["tv"].Brightness, daemon["tv"].Zones) == (12, [5, 6])


def test_dbus_next_loads_on_a_python_without_its_decorator():
    remove = "import typing; vars(typing).pop('no_type_check_decorator', None)"
    run(BIN / "python", "-c", f"{remove}; import backlightd.bus.connection")
