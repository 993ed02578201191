"""`backlightd demo`: runs the real daemon on simulated chips, so it needs no hardware.

On a terminal it shows a live view (`screen.py`). Otherwise it prints a short tour (`tour.py`). Both
run in the daemon's own process and event loop. They send commands over the session bus, like any
client, but read the state directly from the daemon and the simulator. The D-Bus client blocks, so
each call runs on a thread, which leaves the event loop free to answer it.
"""

import asyncio
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...bus import INTERFACE, NAME, ROOT
from ...bus.client import Client, NotRunning
from ...common.errors import BacklightError
from ...config.last_good import ConfigFile
from ...daemon import Daemon
from ...sim.board import Simulator
from ...sim.vcd import recording
from ..admin.system import SCRIPTS
from .screen import Screen
from .tour import Tour

CONFIG = Path(__file__).with_name("demo.toml")


def _has_session_bus() -> bool:
    try:
        Client(session=True).close()
    except NotRunning:
        return False
    return True


@contextmanager
def _bus() -> Iterator[str]:
    """Use the existing session bus, or run a private one until the context ends.

    Yields the `export` command that another terminal needs to reach the private bus, or "" for the
    existing bus.
    """
    if _has_session_bus():
        yield ""
        return
    if not shutil.which("dbus-daemon"):
        raise BacklightError("the demo needs dbus-daemon; install the package of that name")
    with tempfile.TemporaryDirectory(prefix="backlightd-", dir="/tmp") as folder:
        address = f"unix:path={folder}/bus"
        command = ["dbus-daemon", "--session", "--nofork", "--print-address", "--address", address]
        with subprocess.Popen(
            command, start_new_session=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as bus:
            try:
                if not (bus.stdout and bus.stdout.readline()):
                    raise BacklightError(
                        "dbus-daemon did not start; run the demo in a D-Bus session"
                    )
                os.environ["DBUS_SESSION_BUS_ADDRESS"] = address
                yield f"export DBUS_SESSION_BUS_ADDRESS={address}"
            finally:
                bus.terminate()


def _commands(export: str) -> list[str]:
    """Return example commands that the user can paste into another terminal."""
    # Escape the characters of the path that are special to a shell.
    ctl = re.sub(r"[^\w/.-]", r"\\\g<0>", str(SCRIPTS / "backlightctl"))
    return [
        *([export] if export else []),
        f"{ctl} --session -d panel set 80% --fade 1s",
        f"busctl --user call {NAME} {ROOT}/tv {INTERFACE} SetBrightness du 25 500",
    ]


def demo(vcd: str | None) -> None:
    """Run the demo until it ends. If `vcd` is given, write the simulated waveforms to that file."""
    # Keep log messages off the terminal. The demo's own output shows what happens.
    logging.getLogger("backlightd").addHandler(logging.NullHandler())
    with _bus() as export, recording(vcd) as simulator:
        asyncio.run(_run(simulator, _commands(export)))


async def _run(simulator: Simulator, commands: list[str]) -> None:
    """Run the daemon together with the live view or the tour. When one ends, stop the other."""
    file = ConfigFile(str(CONFIG))
    daemon = Daemon(file, simulator, None, session=True, keeper=None)

    async def show() -> None:
        try:
            await daemon.ready.wait()
            with closing(await asyncio.to_thread(Client, session=True)) as client:
                if sys.stdout.isatty():
                    await Screen(client, daemon, simulator, commands).play()
                else:
                    await Tour(client, daemon, simulator).play()
        finally:
            daemon.stop()

    showing = asyncio.create_task(show())
    try:
        await daemon.run(file.load())
    finally:
        showing.cancel()
        await asyncio.wait([showing])
    if not showing.cancelled():
        showing.result()
