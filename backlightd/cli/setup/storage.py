"""Checks, before the first question, that `setup` can write its files and that they will last."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ...common.errors import BacklightError
from ...linux import sysfs
from ...linux.find import config_txt, raspberry_pi

MOUNTS = Path("/proc/self/mounts")
IN_RAM = ("tmpfs", "ramfs")
RASPI_CONFIG = "on a Raspberry Pi: raspi-config, Performance Options, Overlay File System"


class Mount(NamedTuple):
    """A mounted file system."""

    folder: str
    kind: str
    options: str


def warnings(config: Path) -> list[str]:
    """Return warnings about changes that a reboot would lose, or a read-only boot partition.

    Raises BacklightError if `config` itself is on a read-only file system.
    """
    if is_read_only(config):
        raise BacklightError(
            f"{config} is on a read-only file system; make that writable, as with: "
            "mount -o remount,rw /, or add --print to see the file"
        )
    found = []
    if lost := _loss_at_boot(config):
        found.append(
            f"Warning: {config} is on an overlay or in RAM, so changes {lost} at the next boot. "
            f"To keep them, switch the overlay off ({RASPI_CONFIG}), reboot, and run this again."
        )
    if raspberry_pi.model() and config_txt.path().exists() and is_read_only(config_txt.path()):
        found.append(
            "Warning: the boot partition is read-only, so this cannot add the lines that PWM "
            f"needs. To allow that, first run: sudo mount -o remount,rw {config_txt.path().parent}"
        )
    return found


def is_read_only(path: Path) -> bool:
    """Return True if the file system that holds the file, or will hold it, is read-only."""
    real = Path(os.path.realpath(path))
    existing = next(each for each in (real, *real.parents) if each.exists())
    return bool(os.statvfs(existing).f_flag & os.ST_RDONLY)


def _loss_at_boot(path: Path) -> str | None:
    """Return "will be lost" or "may be lost" for a change to `path`, or None if it is kept."""
    mount = _mount_of(os.path.realpath(path))
    if mount.kind == "overlay" and (upper := re.search(r"upperdir=([^,]+)", mount.options)):
        mount = _mount_of(upper[1])  # where the overlay keeps its changes
    if mount.kind == "overlay":  # the upper folder's own file system is not visible from here
        return "may be lost"
    return "will be lost" if mount.kind in IN_RAM else None


def _mount_of(path: str) -> Mount:
    """Return the mounted file system that holds `path`."""
    rows = (line.split() for line in sysfs.text(MOUNTS).splitlines())
    above = [Mount(*row[1:4]) for row in rows if Path(path).is_relative_to(row[1])]
    # The deepest mount point wins. Of two mounts on one folder, the later hides the earlier.
    return max(reversed(above), key=lambda each: len(each.folder), default=Mount("/", "", ""))
