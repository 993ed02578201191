"""The bridge: how fast a command arrives, and what it costs."""

import tempfile
import time
from statistics import median

import rig
from common import finish, report, running
from harness import KEYPAD, Signals, memory_kib, run, toml, until, wake_ups
from mosquitto import BASE, HOST, Bridge, Listener, Mosquitto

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


def reload_s(count):
    """From the start of a reload that replaces every backlight, until a command has been obeyed."""

    def config(curve):
        return toml(
            **{f"a{n}": KEYPAD | {"pwm": f"pwmchip0:{n}", "curve": curve} for n in range(count)}
        )

    with running(config("linear"), "--simulate") as daemon, tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(folder).start()
        bridge = Bridge(daemon.bus, folder, f"mqtt://{HOST}:{broker.port}").start()
        until(lambda: "connected to mqtt" in bridge.log)
        hears, times = Listener(broker, topics=f"{BASE}/a0/state"), []
        for preset, curve in enumerate(("cie1931", "linear", "cie1931"), 20):
            hears.sees("a0", in_use=True)
            time.sleep(2)
            removals = Signals(daemon.bus.address, "InterfacesRemoved")
            began = time.monotonic()
            daemon.reload(config(curve))
            removals.next()
            hears.send("a0/preset", str(preset))
            hears.sees("a0", preset=preset)
            times.append(time.monotonic() - began)
        bridge.stop()
        hears.close()
        broker.kill()
    return median(times)


few_s, many_s = reload_s(16), reload_s(128)
report("a reload of 16 backlights, and the next command: median of 3", few_s, "s", most=0.5)
report("  of 128", many_s, "s")
report("  128 against 16, where 8 is linear", many_s / few_s, most=10)
finish()
