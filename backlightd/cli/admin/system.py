"""Paths and helpers for installing: the shipped files, running a command, and writing a file."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

from ...common.errors import BacklightError
from ...linux.atomic import write_atomically

# The files that are shipped inside the Python package: units, udev rules, man pages and so on.
DATA = Path(__file__).parents[2] / "data"
# True if this copy comes from the Debian package, which installs the service's files itself.
PACKAGED = DATA.is_relative_to("/usr/lib/python3/dist-packages")
# The folder that holds the commands `backlightd` and `backlightctl`.
SCRIPTS = Path("/usr/bin" if PACKAGED else sysconfig.get_path("scripts"))
CONFIG = "etc/backlightd/backlightd.toml"  # relative to the root of the target system


def has_systemd() -> bool:
    """Return True if this system is running under systemd."""
    return Path("/run/systemd/system").is_dir()


def run(*command: str | Path) -> None:
    """Run a command and wait for it. Raises BacklightError if it is missing or fails."""
    words = [str(word) for word in command]
    path = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
    if not (program := shutil.which(words[0], path=path)):
        raise BacklightError(f"{words[0]} is missing; install it and run this again")
    done = subprocess.run([program, *words[1:]], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BacklightError(f"{' '.join(words)} failed: {(done.stderr or done.stdout).strip()}")


def put(path: Path, text: str) -> None:
    """Write a text file, and create its folder if needed. An old file is replaced atomically."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text.encode())
