"""`backlightctl inhibit`: runs a program, with no idling until it ends."""

import shlex
import signal
import subprocess
import threading
from contextlib import suppress

from ...bus.client import Client
from ...errors import BacklightError, reason
from .. import complain

CANNOT_RUN, NOT_FOUND, KILLED = 126, 127, 128  # as a shell exits
LONGEST_REASON = 200


def run(client: Client, names: list[str], program: list[str]) -> int:
    """Returns the program's exit code. The daemon notices when we leave the bus."""
    why = ascii(shlex.join(program))[1:-1][:LONGEST_REASON]
    for name in names:
        client.call(name, "Inhibit", "s", why)
    try:
        child = subprocess.Popen(program)
    except OSError as error:
        complain("backlightctl", f"cannot run {program[0]}: {reason(error)}")
        return NOT_FOUND if isinstance(error, FileNotFoundError) else CANNOT_RUN
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the program too
    signal.signal(signal.SIGTERM, lambda number, frame: child.send_signal(number))
    threading.Thread(target=_renew, args=(client, names, why), daemon=True).start()
    code = child.wait()
    return KILLED - code if code < 0 else code


def _renew(client: Client, names: list[str], why: str) -> None:
    """A daemon that has restarted knows nothing of us. Asking twice does no harm."""
    with suppress(BacklightError, ValueError):  # or the connection has been closed
        for backlights in client.watch():
            for name in set(names) & set(backlights or ()):
                with suppress(BacklightError):
                    client.call(name, "Inhibit", "s", why)
