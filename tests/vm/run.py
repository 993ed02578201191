"""Runs tests/kernel on the test kernel, two boots at a time. tests/vm/test starts this.

Arguments go to pytest. The tests are chosen here on the host, and each boot is given its own by
name. So the run fails unless each of them runs and passes.
"""

import io
import os
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import pytest

REPO = Path(__file__).resolve().parents[2]
INSTALL = "build/vm/bin/python tests/kernel/installed.py"
# Each boot's environment and its options for boot.py. The longest start first.
BOOTS = {
    "systemd": ("build/vm", ["--systemd"]),
    "plain": ("build/vm", []),
    "oldest": ("build/oldest", ["--systemd"]),
    "slow-board": ("build/oldest", ["--shift", "3"]),
    "image": ("build/vm", ["--systemd", "--read-only", "--before", f"{INSTALL} image"]),
    "troubled": ("build/vm", ["--systemd", "--before", f"{INSTALL} troubled"]),
    "sanitized": ("build/vm", ["--systemd", "--cpus", "4", "--before", "tests/vm/sanitize use"]),
}
ON_THE_OLDEST_LIBRARIES = ("test_setup.py", "test_walk.py")


def boots_of(test):
    """The names of the boots that run a test."""
    marks = {mark.name for mark in test.iter_markers()}
    if "package" in marks:
        return []  # tests/debian/test runs these
    if "boot" in marks:
        return ["troubled" if test.name == "test_a_troubled_boot" else "image"]
    if "cores" in marks:
        return ["sanitized"]
    if "systemd" in marks:
        return ["oldest" if test.path.name in ON_THE_OLDEST_LIBRARIES else "systemd"]
    return ["plain", "slow-board"] if "slow_board" in marks else ["plain"]


def plan(arguments):
    """The arguments for pytest in each boot that has a test to run."""
    tests, paths = defaultdict(list), []

    class Planner:
        def pytest_collection_finish(self, session):
            paths.extend(session.config.option.file_or_dir)
            for test in session.items:
                for boot in boots_of(test):
                    tests[boot].append(test.nodeid)

    collect = ["--collect-only", "-o", "testpaths=tests/kernel", *arguments]
    with redirect_stdout(io.StringIO()) as output:
        status = pytest.main(collect, plugins=[Planner()])
    if status != pytest.ExitCode.OK or not tests:
        sys.exit(f"{output.getvalue()}No kernel test was run.")
    options = [word for word in arguments if word not in paths]
    return {boot: [*tests[boot], *options] for boot in BOOTS if boot in tests}


def passes(boot, arguments):
    environment, options = BOOTS[boot]
    command = ["tests/vm/boot.py", *options, "--", f"{environment}/bin/pytest"]
    began = time.monotonic()
    done = subprocess.run([*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    verdict = "FAILED" if done.returncode else "passed"
    print(
        f"{done.stdout.decode(errors='replace')}"
        f"The boot '{boot}' {verdict}, in {time.monotonic() - began:.0f} s.\n",
        flush=True,
    )
    return done.returncode == 0


def main():
    os.chdir(REPO)
    os.environ["PYTHONPATH"] = f"{REPO}/tests"
    # No test here uses Hypothesis, which would take a long time to load under emulation.
    os.environ["PYTEST_ADDOPTS"] = "-p no:hypothesispytest -rfEs"
    # This also writes the tests' .pyc files, which a guest would throw away.
    boots = plan(sys.argv[1:])
    subprocess.run(["tests/vm/musl"], check=True)
    if "sanitized" in boots:
        subprocess.run(["tests/vm/sanitize", "build"], check=True)
    print(f"Booting, two at a time: {', '.join(boots)}.", flush=True)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(passes, boots, boots.values()))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
