"""Runs the benchmarks on the test kernel. Name some to run only those. Fails on a missed target."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

REPO = Path(__file__).resolve().parent.parent


def on_the_test_kernel(script, *arguments, options=()):
    python = "build/vm/bin/python"
    return ["tests/vm/boot.py", *options, "--", python, f"bench/{script}", *arguments]


INSTALLED_AT_BOOT = ["--systemd", "--before", "build/vm/bin/python bench/footprint.py before-boot"]
# Starting sooner would take the one CPU from the daemon.
AFTER_THE_BOOT = "sleep 5; build/vm/bin/python bench/footprint.py boot"
BOOTS = {
    "soak": on_the_test_kernel("soak.py", options=["--timeout", "14400"]),  # the longest, so first
    "easyscale": on_the_test_kernel("easyscale.py"),
    "service": on_the_test_kernel("footprint.py", "service", options=["--systemd"]),
    "rules": on_the_test_kernel("footprint.py", "rules", options=["--systemd"]),
    "speed": on_the_test_kernel("footprint.py", "calls", "start", "command"),
    "slow-board": on_the_test_kernel("easyscale.py", "slow", options=["--shift", "3"]),
    "faults": on_the_test_kernel("faults.py", options=["--systemd"]),
    "loaded": on_the_test_kernel("faults.py", "loaded", options=["--systemd"]),
    "unkind": on_the_test_kernel("faults.py", "unkind", options=["--systemd"]),
    "guard": on_the_test_kernel("guard.py", options=["--systemd"]),
    "idle": on_the_test_kernel("idle.py"),
    "mqtt": on_the_test_kernel("mqtt.py"),
    "boot": ["tests/vm/boot.py", *INSTALLED_AT_BOOT, "--", "sh", "-c", AFTER_THE_BOOT],
    "pi": ["make", "--silent", "test-pi", "ARGS=--script bench/pi.py"],
}
ALONE = ("faults", "unkind", "guard")  # their worst times follow the host's load


def boot(name):
    command = BOOTS[name]
    env = os.environ | {"PYTHONPATH": f"{REPO}/tests:{REPO}/tests/kernel"}
    with subprocess.Popen(command, cwd=REPO, env=env, stdout=subprocess.PIPE, text=True) as guest:
        for line in guest.stdout:
            print(f"{name:<11}{line}", end="", flush=True)
    return guest.returncode


if __name__ == "__main__":
    names = sys.argv[1:] or list(BOOTS)
    if set(names) - set(BOOTS):
        sys.exit(f"choose from: {' '.join(BOOTS)}")
    build = ["gcc", "-O2", "bench/caller.c", "-lsystemd", "-o", "build/caller"]
    subprocess.run(build, cwd=REPO, check=True)
    with ThreadPoolExecutor(2) as pool:
        codes = list(pool.map(boot, [name for name in names if name not in ALONE]))
    codes += [boot(name) for name in names if name in ALONE]
    sys.exit(int(any(codes)))
