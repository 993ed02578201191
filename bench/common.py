import sys
import tempfile
from contextlib import contextmanager

import rig
from harness import Daemon, PrivateBus

missed = []


def report(what, value, unit="", most=None):
    verdict = "" if most is None else f"{'ok' if value <= most else 'MISSED'}: at most {most:g}"
    print(f"{what:<66}{value:>9.4g} {unit:<4}{verdict}", flush=True)
    if verdict.startswith("MISSED"):
        missed.append(what)


def finish():
    sys.exit(int(bool(missed)))


@contextmanager
def running(config, *options):
    rig.reset()
    with tempfile.TemporaryDirectory() as folder:
        bus = PrivateBus(folder)
        daemon = Daemon(bus, folder, config, *options)
        yield daemon
        daemon.stop()
        bus.stop()
