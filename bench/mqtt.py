"""The bridge: how fast a command arrives, and what it costs."""

import tempfile
import time
from statistics import median

import rig
from common import finish, report, running
from harness import KEYPAD, memory_kib, run, toml, until, wake_ups
from mosquitto import HOST, Bridge, Listener, Mosquitto

run("/run/busybox", "ip", "link", "set", "lo", "up")
with running(toml(a=KEYPAD)) as daemon, tempfile.TemporaryDirectory() as folder:
    broker = Mosquitto(folder).start()
    hears = Listener(broker)
    bridge = Bridge(daemon.bus, folder, f"mqtt://{HOST}:{broker.port}").start()
    until(lambda: hears.status == "online")
    for what, before in (("a lit panel", "ON"), ("one that is off", "OFF")):
        delays = []
        for brightness in range(20, 70):
            hears.send("a/light", before)
            time.sleep(0.4)
            rig.ctl("clear")
            began = time.monotonic_ns()
            hears.send("a/light", {"state": "ON", "brightness": brightness})
            time.sleep(0.1)
            lit_ns = until(lambda: [each.ns for each in rig.pwm(0) if each.duty])[0]
            delays.append((lit_ns - began) / 1e6)
        report(f"a command to the wire, for {what}: median of 50", median(delays), "ms")
        report("  worst", max(delays), "ms", most=30)

    pid = bridge.process.pid
    time.sleep(1)
    before = wake_ups(pid)
    time.sleep(95)
    report("wake-ups in 95 idle s (3 pings and their answers)", wake_ups(pid) - before, most=6)
    report("  connections made", bridge.log.count("connected to mqtt"), most=1)
    report("resident memory", memory_kib(pid) / 1024, "MiB", most=25)
    bridge.stop()
    hears.close()
    broker.kill()
finish()
