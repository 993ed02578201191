"""Runs the real commands on a private bus. Calls go through jeepney, not our own client."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

from jeepney import DBusAddress, DBusErrorResponse, MatchRule, message_bus, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

BIN = Path(sys.executable).parent
REPO = Path(__file__).parent.parent
NAME = "io.backlightd1"
INTERFACE = f"{NAME}.Backlight"
PROPERTIES = "org.freedesktop.DBus.Properties"
TYPES = {"Brightness": "d", "Dim": "d", "Power": "b", "Zones": "ad", "AutoBrightness": "b"}
PATIENCE_S = 30
NO_BUS = {k: v for k, v in os.environ.items() if not k.startswith(("DBUS_", "XDG_RUNTIME"))}


def until(condition, patience_s=PATIENCE_S, every_s=0.02):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "this never came true"
        time.sleep(every_s)
    return result


def run(*command, check=True, **options):
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert not (check and done.returncode), f"{words}: {done.stdout}{done.stderr}"
    return done


def refusal(call, *args):
    """The name and text of the D-Bus error that the call must end in."""
    try:
        call(*args)
    except DBusErrorResponse as error:
        return error.name, error.data[0]
    raise AssertionError("the call succeeded")


class PrivateBus:
    def __init__(self, folder):
        self.address = f"unix:path={folder}/bus"
        self.env = os.environ | {"DBUS_SESSION_BUS_ADDRESS": self.address}
        self.start()

    def start(self):
        command = ["dbus-daemon", "--session", "--nofork", "--print-address"]
        self.process = subprocess.Popen(
            [*command, f"--address={self.address}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert self.process.stdout.readline()

    def stop(self):
        self.process.terminate()
        self.process.communicate()


class Light:
    """`light.Brightness` reads a property, and `light.call` calls a method."""

    def __init__(self, connection, name):
        self.connection = connection
        self.path = "/io/backlightd1/" + name.replace("-", "_")

    def message(self, member, signature=None, *body, interface=INTERFACE):
        return new_method_call(DBusAddress(self.path, NAME, interface), member, signature, body)

    def call(self, *args, **options):
        message = self.message(*args, **options)
        body = unwrap_msg(self.connection.send_and_get_reply(message, timeout=PATIENCE_S))
        return body[0] if body else None

    def __getattr__(self, name):
        return self.call("Get", "ss", INTERFACE, name, interface=PROPERTIES)[1]

    def set(self, name, value):
        self.call("Set", "ssv", INTERFACE, name, (TYPES[name], value), interface=PROPERTIES)

    def level(self, level, fade_ms=0):
        self.call("SetLevel", "uu", level, fade_ms)

    def becomes(self, state):
        until(lambda: self.State == state)


class Signals:
    def __init__(self, address, member):
        self.connection = open_dbus_connection(address)
        rule = MatchRule(type="signal", member=member, path_namespace="/io/backlightd1")
        self.connection.send_and_get_reply(message_bus.AddMatch(rule))
        self.queue = self.connection.filter(rule, bufsize=100_000).queue

    def next(self, timeout=PATIENCE_S):
        return self.connection.recv_until_filtered(self.queue, timeout=timeout).body

    def drain(self, quiet_s=0.3):
        bodies = []
        try:
            while True:
                bodies.append(self.next(quiet_s))
        except TimeoutError:
            return bodies


def is_serving(connection):
    return connection.send_and_get_reply(message_bus.NameHasOwner(NAME)).body[0]


class Daemon:
    def __init__(self, bus, folder, config, *options, prefix=()):
        self.bus = bus
        self.config = Path(folder, "backlightd.toml")
        self.config.write_text(config)
        self.state = Path(folder, "state")
        self.log_path = Path(folder, "log")
        self.command = [*prefix, BIN / "backlightd", "--session", "--config", self.config]
        self.command += ["--state-dir", self.state, *options]
        self.start()

    def start(self):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(self.command, stderr=log, env=self.bus.env)
        self.reconnect()

    def reconnect(self):
        self.connection = open_dbus_connection(self.bus.address)
        until(lambda: self.process.poll() is not None or is_serving(self.connection), every_s=0.05)
        assert self.process.poll() is None, self.log

    def __getitem__(self, name):
        return Light(self.connection, name)

    @property
    def log(self):
        return self.log_path.read_text()

    def saved(self, name):
        """What the disk holds for a backlight. It is written some time after a call returns."""
        file = self.state / "state.json"
        return json.loads(file.read_text())["backlights"].get(name, {}) if file.exists() else {}

    def ctl(self, *args, check=True):
        return run(BIN / "backlightctl", "--session", *args, env=self.bus.env, check=check)

    def reload(self, config):
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)

    def kill(self):
        self.process.kill()
        self.process.wait()
        until(lambda: not is_serving(self.connection))

    def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
            try:
                assert self.process.wait(PATIENCE_S) == 0, self.log
            finally:
                self.process.kill()
                self.connection.close()
        assert "Traceback" not in self.log, self.log


def memory_kib(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def held_by(pid):
    return {what: len(os.listdir(f"/proc/{pid}/{what}")) for what in ("task", "fd")}


def wake_ups(pid):
    texts = [status.read_text() for status in Path(f"/proc/{pid}/task").glob("*/status")]
    return sum(int(n) for text in texts for n in re.findall(r"ctxt_switches:\s*(\d+)", text))


def cpu_s(pid):
    return time.clock_gettime(~pid << 3 | 2)  # what clock_getcpuclockid() gives


def toml(**backlights):
    """Values are Python's, and a dict becomes an inline table."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(v)}" for key, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return str(item).lower() if isinstance(item, bool) else repr(item)

    return "".join(
        f"[backlight.{name}]\n" + "".join(f"{key} = {value(v)}\n" for key, v in keys.items())
        for name, keys in backlights.items()
    )


PANEL = {"chip": "tps61163", "easyscale": "GPIO4", "enable": "GPIO17"}
KEYPAD = {"chip": "tps61165", "pwm": "pwmchip0:0"}
HMI = {
    "chip": "tps61183", "mode": "direct", "pwm": "pwmchip0:1",
    "enable": "GPIO23", "fault": "GPIO24", "isolation": "GPIO25",
}  # fmt: skip
TV = {
    "chip": "tlc5960", "pwm": ["pwmchip0:2", "pwmchip0:3"],
    "enable": "GPIO5", "fault": "GPIO6", "supply": "GPIO7",
}  # fmt: skip
ALL_FOUR = toml(panel=PANEL, keypad=KEYPAD, hmi=HMI, tv=TV)


def without(keys, *unwanted):
    return {key: value for key, value in keys.items() if key not in unwanted}
