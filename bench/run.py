"""Runs the benchmarks on the test kernel. Name some to run only those. Fails on a missed target."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

REPO = Path(__file__).resolve().parent.parent
BOOTS = {
    "service": (["--systemd"], ["footprint.py", "service"]),
    "speed": ([], ["footprint.py", "calls", "start", "scaling"]),
    "easyscale": ([], ["easyscale.py"]),
    "slow-board": (["--shift", "3"], ["easyscale.py", "slow"]),
    "faults": ([], ["faults.py"]),
}


def boot(name):
    options, (script, *arguments) = BOOTS[name]
    command = ["tests/vm/boot.py", *options, "--", "build/vm/bin/python", f"bench/{script}"]
    env = os.environ | {"PYTHONPATH": f"{REPO}/tests:{REPO}/tests/kernel"}
    command += arguments
    with subprocess.Popen(command, cwd=REPO, env=env, stdout=subprocess.PIPE, text=True) as guest:
        for line in guest.stdout:
            print(f"{name:<11}{line}", end="", flush=True)
    return guest.returncode


if __name__ == "__main__":
    names = sys.argv[1:] or list(BOOTS)
    if set(names) - set(BOOTS):
        sys.exit(f"choose from: {' '.join(BOOTS)}")
    build = ["gcc", "-O2", "bench/minimal.c", "-lsystemd", "-o", "build/minimal"]
    subprocess.run(build, cwd=REPO, check=True)
    with ThreadPoolExecutor(2) as pool:
        sys.exit(int(any(list(pool.map(boot, names)))))
