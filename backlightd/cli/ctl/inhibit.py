"""`backlightctl inhibit`: runs a program, and keeps the backlights from idling until it ends."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

from ...bus.client import Client, Denied, NotRunning, Properties
from ...common.errors import BacklightError, reason
from .. import complain

CANNOT_RUN, NOT_FOUND, KILLED = 126, 127, 128  # a shell's exit codes; KILLED + N is for signal N
LONGEST_NAME = 64
RECONNECT_S = 1

# Given all the backlights by name, returns those to inhibit.
Choose = Callable[[dict[str, Properties]], list[Properties]]


def run(session: bool, program: list[str], choose: Choose) -> int:
    """Run the program with idling inhibited, and return its exit code.

    If the daemon is not running or refuses this user, warn and run the program anyway. Nothing has
    to be undone at the end, as the daemon drops the inhibitor when this process leaves the bus.
    """
    # Anyone can read the reason, and the arguments may hold a password.
    why = ascii(os.path.basename(program[0]))[1:-1][:LONGEST_NAME]

    def inhibit(client: Client, backlights: dict[str, Properties]) -> None:
        for light in choose(backlights):
            client.call(light["Name"], "Inhibit", "s", why)

    client = None
    try:
        client = Client(session)
        inhibit(client, client.backlights())
    except (NotRunning, Denied) as error:
        complain("backlightctl", f"warning: running the command anyway, although {error}")
    try:
        child = subprocess.Popen(program)
    except OSError as error:
        complain("backlightctl", f"cannot run {program[0]}: {reason(error)}")
        return NOT_FOUND if isinstance(error, FileNotFoundError) else CANNOT_RUN
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the program too
    signal.signal(signal.SIGTERM, lambda number, frame: child.send_signal(number))
    threading.Thread(target=_renew, args=(client, session, inhibit), daemon=True).start()
    code = child.wait()
    return KILLED - code if code < 0 else code


def _renew(
    client: Client | None, session: bool, inhibit: Callable[[Client, dict[str, Properties]], None]
) -> None:
    """Inhibit again after each change, and reconnect if the bus goes away. This never returns.

    A daemon or a bus that has started afresh does not have our inhibitor. Repeating the call does
    no harm.
    """
    while True:
        with suppress(BacklightError), closing(client or Client(session)) as client:
            for backlights in filter(None, client.watch()):
                with suppress(BacklightError):
                    inhibit(client, backlights)
        client = None
        time.sleep(RECONNECT_S)
