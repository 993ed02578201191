"""Memory, CPU and start-up time."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from functools import cache
from statistics import median

import installed
import rig
from common import finish, report, running
from devices import Display, Input, Led, set_power
from harness import (
    BIN,
    HMI,
    KEYPAD,
    PANEL,
    REPO,
    TV,
    cpu_s,
    memory_kib,
    run,
    toml,
    until,
    wake_ups,
)  # fmt: skip

WEEK_SUN_AND_KEYS = {
    "schedule": {"sunrise": 100, "sunset": 20, "location": [52.5, 13.4], "sun": {'"9:00"': 50}},
    "keys": {"toggle": "KEY_F1"},
    "idle": {"off_after": "1 h"},
}
HANDHELD = {"lid": True, "battery": {"limit": 60, "low": 15, "low_limit": 20}}
KEYBOARD_LIGHT = {"chip": "kernel", "device": "leds/*::kbd_backlight", "lid": True}
SENSORS = {
    "ambient": {"sensor": "rig-light", "points": [[0, 10], [1000, 100]]},
    "thermal": {"sensor": "rig-thermal", "warm": 60, "hot": 80},
}


def median_call_ms(env, count):
    return int(run(REPO / "build/caller", count, env=env).stdout) / 1e6


def as_a_service():
    installed.install()
    installed.systemctl("stop")
    rig.reset()
    service = installed.Service().start(toml(panel=PANEL, b0=HMI))
    pid = int(installed.show("MainPID"))
    time.sleep(3)
    before = wake_ups(pid)
    time.sleep(30)
    report("wake-ups in 30 idle s (the watchdog is fed 3 times)", wake_ups(pid) - before, most=3)

    cpu, began = cpu_s(pid), time.monotonic()
    service["panel"].level(150)
    frames = service["panel"].call("GetStatistics")["frames_sent"]
    for level in (511, 150) * 3:
        service["panel"].level(level, 2000)
        time.sleep(2)
    seconds = time.monotonic() - began
    report("CPU in a continuous EasyScale fade", 100 * (cpu_s(pid) - cpu) / seconds, "%", most=10)
    frames = service["panel"].call("GetStatistics")["frames_sent"] - frames
    report("  frames a second", frames / seconds)

    env = os.environ | {"DBUS_SESSION_BUS_ADDRESS": "unix:path=/run/dbus/system_bus_socket"}
    median_call_ms(env, 1000)
    before = memory_kib(pid)
    report("resident memory, two backlights", before / 1024, "MiB", most=28)
    median_call_ms(env, 100_000)
    report("  growth over 100,000 calls", (memory_kib(pid) - before) / 1024, "MiB", most=0.25)
    installed.systemctl("stop")


def with_every_rule():
    installed.install()
    installed.systemctl("stop")
    installed.drop_in("WatchdogSec=0")
    rig.ctl("backlight 255")
    set_power(ac_online="on", battery_status="charging")  # a battery that is in use is polled
    quiet = WEEK_SUN_AND_KEYS | HANDHELD | {"mirror": "rig"}

    def wake_ups_in_30_s(**backlights):
        installed.systemctl("stop")
        installed.Service().start(toml(**backlights, keyboard=KEYBOARD_LIGHT))
        time.sleep(8)
        before = wake_ups(pid := int(installed.show("MainPID")))
        time.sleep(30)
        return wake_ups(pid) - before

    inputs = Input("laptop keys"), Input("touchscreen"), Input("buttons and lid")
    with inputs[0], inputs[1], inputs[2], Led(), Display() as display:
        display.enable(True)
        run("udevadm", "settle")
        count = wake_ups_in_30_s(panel=PANEL | quiet)
        report("wake-ups in 30 s on mains, with every rule that does not poll", count, most=0)
        count = wake_ups_in_30_s(panel=PANEL | quiet | {"display": Display.NAME})
        report("  with display too, which looks 120 times", count, most=121)
        count = wake_ups_in_30_s(panel=PANEL | quiet | {"display": Display.NAME} | SENSORS, b0=HMI)
        report("  with both sensors too, which are read 45 times", count)
        rss_kib = memory_kib(int(installed.show("MainPID")))
        report("resident memory with every rule", rss_kib / 1024, "MiB", most=30)
        installed.systemctl("stop")


def round_trip():
    with running(toml(b0=KEYPAD)) as daemon:
        report("SetLevel by PWM, median of 3,000", median_call_ms(daemon.bus.env, 3000), "ms", 2)


@cache
def keep_python_in_memory():
    """Opening one of the host's files waits for the host, which a board's page cache does not."""
    for key in ("stdlib", "purelib"):
        folder, copy = sysconfig.get_path(key), f"/dev/shm/{key}"
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("test", "pip", "*.a"))
        run("mount", "--bind", copy, folder)


def start_to_light():
    def light_ms(lit_at):
        """Started as the service is: with no arguments, and before there is a bus."""
        rig.ctl("clear")
        began = time.monotonic_ns()
        with subprocess.Popen([BIN / "backlightd"], stderr=subprocess.DEVNULL) as daemon:
            time.sleep(1.5)  # asking sooner would take the one CPU from it
            lit_ns = until(lit_at)[0]
            daemon.terminate()
        return (lit_ns - began) / 1e6

    keep_python_in_memory()
    for file in (installed.CONFIG, installed.STATE):
        file.parent.mkdir(exist_ok=True)
    installed.STATE.write_text('{"version": 1, "backlights": {"a": {"brightness": 60}}}')
    for keys, lit_at in (
        (HMI, lambda: [each.ns for each in rig.pwm(1) if each.duty]),
        (TV, lambda: [each.ns for each in rig.pwm(3) if each.duty]),
        ({"chip": "tps61165", "easyscale": "GPIO4"}, lambda: frame_ends("tps61165")),
        (PANEL, lambda: frame_ends("tps61163")),
    ):
        rig.reset()
        installed.CONFIG.write_text(toml(a=keys))
        ms = median(light_ms(lit_at) for _ in range(11))
        report(f"start to light, {keys['chip']}, median of 11", ms, "ms", most=600)


def prepare_a_boot():
    keep_python_in_memory()
    installed.prepare_a_boot(troubled=False)


def boot_to_light():
    installed.Service().wait()
    systemd_us = run("systemctl", "show", "--value", "-p", "UserspaceTimestampMonotonic").stdout
    for what, ns in (
        ("the daemon's start", installed.reached_ns("backlightd", "ExecMainStart")),
        ("light, TPS61163", until(lambda: frame_ends("tps61163"))[0]),
        ("sysinit.target", installed.reached_ns("sysinit.target")),
        ("basic.target", installed.reached_ns("basic.target")),
    ):
        report(f"systemd's start to {what}", ns / 1e6 - int(systemd_us) / 1e3, "ms")


def command_line():
    command, times = [BIN / "backlightctl", "--session", "set", "+1%", "--fade", "150ms"], []
    keep_python_in_memory()
    with running(toml(a=KEYPAD)) as daemon:
        for _ in range(11):
            began = time.monotonic_ns()
            subprocess.run(command, env=daemon.bus.env, cwd="/", check=True)
            times.append((time.monotonic_ns() - began) / 1e6)
    report("backlightctl set, median of 11", median(times), "ms", most=200)


def frame_ends(chip):
    return [end for _, end, _ in rig.judge(chip).frames]


BENCHMARKS = {
    "service": as_a_service,
    "rules": with_every_rule,
    "calls": round_trip,
    "start": start_to_light,
    "command": command_line,
    "before-boot": prepare_a_boot,
    "boot": boot_to_light,
}
for name in sys.argv[1:]:
    BENCHMARKS[name]()
finish()
