"""A real Mosquitto on loopback, the bridge, and a third client that keeps all that it hears."""

import getpass
import json
import socket
import subprocess
from pathlib import Path

from harness import BIN, PATIENCE_S, run, until
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from backlightd.cli.admin.mqtt import try_the_broker
from backlightd.common.errors import BacklightError

HOST = "127.0.0.1"
BASE = "backlightd/kitchen"
PASSWORD = "hunter2 #µ"


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def problems(config):
    """What `doctor` finds wrong with a bridge's file and its broker."""
    try:
        try_the_broker(str(config))
    except BacklightError as error:
        return list(error.args)
    return []


class Mosquitto:
    """`port` is open to all. `guarded_port` wants a login, and whatever `more` adds.

    `everywhere` holds settings for the whole broker.
    """

    def __init__(self, folder, more="", everywhere=""):
        self.port, self.guarded_port, self.process = free_port(), free_port(), None
        self._config, passwords = Path(folder, "mosquitto.conf"), Path(folder, "passwords")
        run("mosquitto_passwd", "-c", "-b", passwords, "panel", PASSWORD)
        self._config.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nset_tcp_nodelay true\n"
            f"{everywhere}\n"
            f"listener {self.port} {HOST}\nallow_anonymous true\n"
            f"listener {self.guarded_port} {HOST}\npassword_file {passwords}\n{more}\n"
        )

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.guarded_port)) == 0

    def start(self):
        command = ["/usr/sbin/mosquitto", "-c", self._config]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Bridge:
    def __init__(self, bus, folder, broker, more='id = "kitchen"'):
        self.config, self._log = Path(folder, "mqtt.toml"), Path(folder, "bridge.log")
        self.config.write_text(f'broker = "{broker}"\n{more}\n')
        self._env, self.process = bus.env, None

    def start(self, **variables):
        command = [BIN / "backlightd", "mqtt", "--session", "--config", self.config]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, env=self._env | variables)
        return self

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.process and self.process.returncode is None:
            self.process.terminate()
            assert self.process.wait(PATIENCE_S) == 0, self.log
        assert not self.process or "Traceback" not in self.log, self.log


class Listener:
    def __init__(self, broker, topics="#"):
        self.heard, self.latest = [], {}
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: (self.latest.clear(), client.subscribe(topics))
        client.on_message = self._hear
        client.reconnect_delay_set(0.2, 0.2)
        client.connect_async(HOST, broker.port)
        client.loop_start()

    def _hear(self, client, data, message):
        self.heard.append(message.topic)
        self.latest[message.topic] = message.payload.decode(errors="replace")

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False):
        until(self._client.is_connected)
        self._client.publish(topic, payload, retain=retain).wait_for_publish(PATIENCE_S)

    def send(self, what, payload, retain=False):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.publish(f"{BASE}/{what}/set", text, retain)

    @property
    def status(self):
        return self.latest.get(f"{BASE}/status")

    def state(self, name="a"):
        return json.loads(self.latest.get(f"{BASE}/{name}/state") or "{}")

    def sees(self, name="a", **expected):
        until(lambda: {key: self.state(name).get(key) for key in expected} == expected)

    def entities(self):
        topics = [topic for topic, payload in list(self.latest.items()) if payload]
        return {topic.split("/")[3] for topic in topics if topic.endswith("/config")}
