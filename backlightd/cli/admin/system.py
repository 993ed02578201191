"""What installing takes: the files that we ship, running a command, and writing a file."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

from ...errors import BacklightError

DATA = Path(__file__).parents[2] / "data"
# By the Debian package, which brings the service's files along.
PACKAGED = DATA.is_relative_to("/usr/lib/python3/dist-packages")
SCRIPTS = Path("/usr/bin" if PACKAGED else sysconfig.get_path("scripts"))
CONFIG = "etc/backlightd/backlightd.toml"


def has_systemd() -> bool:
    return Path("/run/systemd/system").is_dir()


def run(*command: str | Path) -> None:
    words = [str(word) for word in command]
    path = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
    if not (program := shutil.which(words[0], path=path)):
        raise BacklightError(f"{words[0]} is missing; install it and run this again")
    done = subprocess.run([program, *words[1:]], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BacklightError(f"{' '.join(words)} failed: {(done.stderr or done.stdout).strip()}")


def put(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    fresh = path.with_name(f".{path.name}.new")
    fresh.write_text(text, "utf-8")
    fresh.replace(path)
