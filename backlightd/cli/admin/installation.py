"""Checks that the service is installed, and that it has the access and priority that it needs."""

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

# The D-Bus policy and the unit each have two possible places: that of `backlightd install`, and
# that of a distribution's package.
POLICIES = (
    Path("/", FILES["etc/dbus/io.backlightd1.conf"]),
    Path("/usr/share/dbus-1/system.d/io.backlightd1.conf"),
)
UNITS = (Path("/", PACKAGED_UNIT), Path("/", UNIT))
INSTALL = "run: sudo backlightd install"
USER = "backlightd"
GROUPS = ("gpio", "dialout", "video")  # the same as in backlightd.service


def is_installed() -> bool:
    return any(unit.exists() for unit in UNITS)


def problems() -> Iterator[str]:
    """Yield a sentence for each missing part of the installation: bus policy, unit or user."""
    if not any(policy.exists() for policy in POLICIES):
        yield f"the system bus has no policy for io.backlightd1; {INSTALL}"
    if not is_installed():
        yield f"the service is not installed; {INSTALL}"
        return
    if _user_id() is None:
        yield f"the user {USER} is missing; {INSTALL}"


def _user_id() -> int | None:
    """Return the ID of the service's user, or None if there is no such user."""
    with suppress(KeyError):
        return pwd.getpwnam(USER).pw_uid
    return None


def _group_ids() -> list[int]:
    """Return the IDs of those GROUPS that exist on this system."""
    ids = []
    for name in GROUPS:
        with suppress(KeyError):
            ids.append(grp.getgrnam(name).gr_gid)
    return ids


def parts_of(configuration: Path) -> list[Path]:
    """Return the paths that the service must read: the file, and any drop-ins and their folder."""
    file, *drop_ins = map(Path, with_drop_ins(str(configuration.absolute())))
    folder = Path(f"{file}.d")
    return [file, folder, *drop_ins] if folder.is_dir() else [file]


def can_read(path: Path) -> bool:
    """Return True if the service's user can read `path`.

    This runs a test as that user, so that the folders above and access control lists count too.
    Only root can do that. For any other user it raises PermissionError.
    """
    try:
        user = pwd.getpwnam(USER)
    except KeyError:  # an image may not create the user until it first boots
        return bool(path.stat().st_mode & stat.S_IROTH)
    command = ["test", "-r", str(path)]
    done = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=_group_ids())
    return done.returncode == 0


def write_problems(path: Path, group: str) -> Iterator[str]:
    """Yield a sentence if the service may not write to `path`.

    `group` is the group that should own the file, and is used only in the advice. If the service is
    not installed, check the access of the user who runs this instead.
    """
    if not is_installed():
        if not os.access(path, os.W_OK):
            yield f"you may not write to {path}; join the group {group}, or {INSTALL}"
        return
    status = path.stat()
    by_group = status.st_gid in _group_ids() and status.st_mode & stat.S_IWGRP
    as_owner = status.st_uid == _user_id() and status.st_mode & stat.S_IWUSR
    if not (by_group or as_owner or status.st_mode & stat.S_IWOTH):
        yield f"the service may not write to {path}; give it to the group {group}, or {INSTALL}"


def realtime_problems() -> Iterator[str]:
    """Yield a sentence for each setting that would deny the daemon real-time priority.

    This checks the resource limit and the kernel's real-time budget. Any other cause is found only
    by the running daemon, which reports it.
    """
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
