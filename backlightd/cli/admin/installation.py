"""Whether the service is installed, and what its user may read, write and ask for."""

import grp
import os
import pwd
import re
import resource
import stat
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...linux.sysfs import text
from ...parse.drop_ins import with_drop_ins
from .install import FILES, PACKAGED_UNIT, UNIT

POLICIES = (
    Path("/", FILES["etc/dbus/io.backlightd1.conf"]),
    Path("/usr/share/dbus-1/system.d/io.backlightd1.conf"),
)
UNITS = (Path("/", PACKAGED_UNIT), Path("/", UNIT))
INSTALL = "run: sudo backlightd install"
USER = "backlightd"
GROUPS = ("gpio", "dialout", "video")  # as the unit gives them


def is_installed() -> bool:
    return any(unit.exists() for unit in UNITS)


def problems() -> Iterator[str]:
    """Yield what `install` has not put in place."""
    if not any(policy.exists() for policy in POLICIES):
        yield f"the system bus has no policy for io.backlightd1; {INSTALL}"
    if not is_installed():
        yield f"the service is not installed; {INSTALL}"
        return
    try:
        pwd.getpwnam(USER)
    except KeyError:
        yield f"the user {USER} is missing; {INSTALL}"


def _group_ids() -> list[int]:
    ids = []
    for name in GROUPS:
        with suppress(KeyError):
            ids.append(grp.getgrnam(name).gr_gid)
    return ids


def parts_of(configuration: Path) -> list[Path]:
    """What the service must read: the file, and any drop-ins with their folder."""
    file, *drop_ins = map(Path, with_drop_ins(str(configuration.absolute())))
    folder = Path(f"{file}.d")
    return [file, folder, *drop_ins] if folder.is_dir() else [file]


def can_read(path: Path) -> bool:
    """Try to read a file as the service's user, so that folders and access control lists count.

    Only root can try that; anyone else gets PermissionError.
    """
    try:
        user = pwd.getpwnam(USER)
    except KeyError:  # an image makes the user when it first boots
        return bool(path.stat().st_mode & stat.S_IROTH)
    command = ["test", "-r", str(path)]
    done = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=_group_ids())
    return done.returncode == 0


def write_problems(path: Path, group: str) -> Iterator[str]:
    """Yield why the service may not write to a file. Until it is installed, judge for the asker."""
    if not is_installed():
        if not os.access(path, os.W_OK):
            yield f"you may not write to {path}; join the group {group}, or {INSTALL}"
        return
    status = path.stat()
    by_group = status.st_gid in _group_ids() and status.st_mode & stat.S_IWGRP
    if not (by_group or status.st_mode & stat.S_IWOTH):
        yield f"the service may not write to {path}; give it to the group {group}, or {INSTALL}"


def realtime_problems() -> Iterator[str]:
    """Yield the settings that will refuse real-time priority. The daemon knows of any others."""
    if is_installed():
        drop_ins = sorted(Path("/etc/systemd/system/backlightd.service.d").glob("*.conf"))
        unit = "\n".join(text(file) for file in (*UNITS, *drop_ins))
        limits = re.findall(r"(?m)^LimitRTPRIO=(.*)", unit)  # the last one counts
        allowed = bool(limits) and limits[-1] not in ("0", "")
        fix = "set LimitRTPRIO=60 with: systemctl edit backlightd"
    else:
        allowed = os.geteuid() == 0 or resource.getrlimit(resource.RLIMIT_RTPRIO)[0] != 0
        fix = "use the service, or set ulimit -r 60"
    if not allowed:
        yield f"the daemon gets no real-time priority; {fix}"
    if text(Path("/proc/sys/kernel/sched_rt_runtime_us")) == "0":
        yield "the kernel gives real-time threads no time; set kernel.sched_rt_runtime_us=950000"
