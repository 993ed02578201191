"""`backlightctl inhibit`: runs a program, with no idling until it ends."""

import shlex
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

from ...bus.client import Client, NotRunning, Properties
from ...errors import BacklightError, reason
from .. import complain

CANNOT_RUN, NOT_FOUND, KILLED = 126, 127, 128  # as a shell exits
LONGEST_REASON = 200
RECONNECT_S = 1

Choose = Callable[[dict[str, Properties]], list[Properties]]


def run(session: bool, program: list[str], choose: Choose) -> int:
    """Returns the program's exit code. The daemon notices when we leave the bus."""
    why = ascii(shlex.join(program))[1:-1][:LONGEST_REASON]

    def inhibit(client: Client, backlights: dict[str, Properties]) -> None:
        for light in choose(backlights):
            client.call(light["Name"], "Inhibit", "s", why)

    client = None
    try:
        client = Client(session)
        inhibit(client, client.backlights())
    except NotRunning as error:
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
    """A daemon or a bus that starts afresh knows nothing of us. Asking twice does no harm."""
    while True:
        with suppress(BacklightError), closing(client or Client(session)) as client:
            for backlights in filter(None, client.watch()):
                with suppress(BacklightError):
                    inhibit(client, backlights)
        client = None
        time.sleep(RECONNECT_S)
