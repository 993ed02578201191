"""What can keep the daemon from its work. As a program, it floods a backlight with reads."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

from harness import INTERFACE, PROPERTIES, Light, until
from jeepney.io.blocking import open_dbus_connection

NOBODY = 65534
UNANSWERED = 120  # the system bus allows 128
IN_EACH_ANSWER = b"EffectiveBrightness"
# PyDLL keeps the GIL through a call.
STICKING = """import ctypes, signal
signal.signal(signal.SIGALRM, lambda *_: ctypes.PyDLL(None).usleep({us}))
"""


@contextmanager
def in_the_background(*commands):
    with ExitStack() as stack:
        processes = [stack.enter_context(subprocess.Popen(each)) for each in commands]
        for process in processes:
            stack.callback(process.kill)
        yield
        assert [each.poll() for each in processes] == [None] * len(processes)


def hogs_and_a_flood(name, swamping=True):
    """Three busy processes, and a user with no rights who reads on the system bus.

    The daemon has all the reads waiting that the bus allows. When `swamping`, the bus is also
    kept busy with refusing more.
    """
    ordinary = ["chrt", "--other", "0"]  # whatever the caller's own priority
    hog = [*ordinary, "sh", "-c", "while :; do :; done"]
    reader = [*ordinary, sys.executable, __file__, name, *["swamping"] * swamping]
    return in_the_background(hog, hog, hog, reader)


def sticking(seconds):
    """A variable for the daemon's environment, which `stick` needs."""
    folder = Path("/run/sticking")
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(STICKING.format(us=round(seconds * 1e6)))
    return f"PYTHONPATH={folder}"


def stick(pid):
    """Returns once the main thread has stopped, with the GIL in its hands."""
    wchan = Path(f"/proc/{pid}/wchan")
    for _ in range(5):  # a busy host can make the guest miss a short one
        os.kill(pid, signal.SIGALRM)
        with suppress(AssertionError):
            until(lambda: "nanosleep" in wchan.read_text(), patience_s=2, every_s=0.002)
            return
    raise AssertionError(f"it is still in {wchan.read_text()}")


def flood(name, swamping):
    read = Light(None, name).message("GetAll", "s", INTERFACE, interface=PROPERTIES)
    calls = cycle([read.serialise(serial) for serial in range(10, 10 + UNANSWERED)])
    os.setuid(NOBODY)
    bus = open_dbus_connection("SYSTEM").sock
    due, heard = UNANSWERED, b""
    while True:
        bus.sendall(b"".join(islice(calls, due)))
        heard = heard[1 - len(IN_EACH_ANSWER) :] + bus.recv(1 << 20)
        due = UNANSWERED if swamping else heard.count(IN_EACH_ANSWER)


if __name__ == "__main__":
    flood(sys.argv[1], swamping="swamping" in sys.argv[2:])
