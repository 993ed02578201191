"""`backlightd install` and `uninstall`: add or remove the files of the system service.

Both work on the running system, or with `--root` on an image that is mounted at a folder. The paths
below have no leading slash, because they are relative to that root. `Target` turns them into full
paths.
"""

import os
import stat
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ... import config
from ...bus import INTERFACE
from ...common.errors import BacklightError, ConfigError
from .. import complain, say
from . import placeholder
from .relight import relight
from .system import CONFIG, DATA, PACKAGED, has_systemd, put, run
from .target import Target

UNITS = "usr/local/lib/systemd/system"
UNIT = f"{UNITS}/backlightd.service"
# Where a distribution's package puts the unit.
PACKAGED_UNIT = "usr/lib/systemd/system/backlightd.service"
# Each WANTED path is the symbolic link that enables a unit.
WANTED = "etc/systemd/system/sysinit.target.wants/backlightd.service"
# Release 0.1.0 enabled the service with this link, which starts it later in the boot.
OLD_WANTED = "etc/systemd/system/multi-user.target.wants/backlightd.service"
BRIDGE = f"{UNITS}/backlightd-mqtt.service"
BRIDGE_WANTED = "etc/systemd/system/multi-user.target.wants/backlightd-mqtt.service"
OFF = f"{UNITS}/backlightd-off.service"
GUARD_SOCKET = f"{UNITS}/backlightd-guard.socket"
SHARE = "usr/local/share"
# Releases up to 0.4.0 installed this, with which any user's call started a stopped service.
OLD_ACTIVATION = f"{SHARE}/dbus-1/system-services/io.backlightd1.service"
DECODER = f"{SHARE}/libsigrokdecode/decoders/easyscale"
# Each file's source under DATA, and the place where it is installed.
FILES = {
    "systemd/backlightd.service": UNIT,
    "systemd/backlightd-shutdown.service": f"{UNITS}/backlightd-shutdown.service",
    "systemd/backlightd-off.service": OFF,
    "systemd/backlightd-guard.socket": GUARD_SOCKET,
    "systemd/backlightd-guard@.service": f"{UNITS}/backlightd-guard@.service",
    "systemd/backlightd-mqtt.service": BRIDGE,
    "systemd/input.conf": f"{UNIT}.d/input.conf",
    "systemd/mirrored.conf": f"{UNITS}/systemd-backlight@.service.d/backlightd.conf",
    "systemd/sysusers.conf": "etc/sysusers.d/backlightd.conf",
    "systemd/tmpfiles.conf": "etc/tmpfiles.d/backlightd.conf",
    "udev/60-backlightd.rules": "etc/udev/rules.d/60-backlightd.rules",
    "udev/61-backlightd-input.rules": "etc/udev/rules.d/61-backlightd-input.rules",
    "etc/dbus/io.backlightd1.conf": "etc/dbus-1/system.d/io.backlightd1.conf",
    f"etc/dbus/{INTERFACE}.xml": f"{SHARE}/dbus-1/interfaces/{INTERFACE}.xml",
    "etc/man/backlightctl.1": f"{SHARE}/man/man1/backlightctl.1",
    "etc/man/backlightd.toml.5": f"{SHARE}/man/man5/backlightd.toml.5",
    "etc/man/backlightd.8": f"{SHARE}/man/man8/backlightd.8",
    "etc/completion/backlightctl": f"{SHARE}/bash-completion/completions/backlightctl",
    "etc/completion/backlightd": f"{SHARE}/bash-completion/completions/backlightd",
    "sigrok/easyscale/__init__.py": f"{DECODER}/__init__.py",
    "sigrok/easyscale/pd.py": f"{DECODER}/pd.py",
    **{
        f"etc/examples/{file.name}": f"{SHARE}/doc/backlightd/{file.name}"
        for file in sorted(DATA.glob("etc/examples/*.toml"))
    },
}
# `_reload` applies the udev rules to the existing devices of these subsystems.
SUBSYSTEMS = ("gpio", "pwm", "tty", "backlight", "leds", "input")
SETFACL = "/usr/bin/setfacl"
COMMANDS = ("backlightd", "backlightctl")
ON_THE_PATH = (Path("/usr/local/bin"), Path("/usr/bin"))
# The unit's sandbox hides these folders, so the service cannot run a program from them.
HIDDEN_FOLDERS = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def _link(path: Path, target: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.symlink_to(target)


def _prepare(root: str | None, prefix: str | None) -> tuple[Target, bool]:
    """Validate the options. Return the target, and whether systemd is running on it."""
    target = Target(Path(root or "/").resolve(), Path(os.path.normpath(prefix)) if prefix else None)
    if prefix and (target.is_this_system or not prefix.startswith("/")):
        raise BacklightError(
            "--prefix needs --root, and a path as the running image will see it, such as /usr"
        )
    if target.is_this_system and os.geteuid():
        raise BacklightError("this changes the system; run it with sudo")
    os.umask(0o022)
    return target, target.is_this_system and has_systemd()


def _require_that_the_service_can_run(program: Path) -> None:
    for path in (DATA.parent, program, Path(sys.executable)):
        real = path.resolve()
        if not _open_to_all(real):
            raise BacklightError(
                f"the service's user could not run {real}; install backlightd with the system's "
                "Python into a readable folder such as /opt/backlightd, as sudo make install does"
            )


def _open_to_all(path: Path) -> bool:
    """Return True if any user may execute or enter `path`, even inside the unit's sandbox."""
    if any(path.is_relative_to(hidden) for hidden in HIDDEN_FOLDERS):
        return False
    steps = (path, *path.parents)
    return all(step.exists() and step.stat().st_mode & stat.S_IXOTH for step in steps)


def _reload() -> None:
    """Make systemd, D-Bus and udev read their files again, and apply the udev rules."""
    run("systemctl", "daemon-reload")
    if Path("/run/dbus/system_bus_socket").exists():
        bus = "org.freedesktop.DBus"
        run("busctl", "call", bus, "/org/freedesktop/DBus", bus, "ReloadConfig")
    if Path("/run/udev/control").exists():
        run("udevadm", "control", "--reload")
        subsystems = [f"--subsystem-match={name}" for name in SUBSYSTEMS]
        run("udevadm", "trigger", "--settle", *subsystems)


def install(where: str | None, prefix: str | None, desktop: bool) -> None:
    """Install the service's files on this system, or in the image that is mounted at `where`.

    `prefix` is where the image has backlightd, such as /usr. With `desktop`, also install the
    placeholder kernel module. An existing configuration is kept. Running services are restarted if
    their files were replaced. Raises BacklightError.
    """
    target, live = _prepare(where, prefix)
    root, packaged = target.root, PACKAGED and target.is_this_system
    if not (packaged or target.is_a_distributions_package) and (root / PACKAGED_UNIT).exists():
        raise BacklightError("a package has installed it; on Debian, run: apt remove backlightd")
    scripts = target.scripts()
    if target.is_this_system:
        _require_that_the_service_can_run(scripts / "backlightd")
        if not os.path.exists(SETFACL):
            raise BacklightError(f"the udev rules need {SETFACL}; first run: sudo apt install acl")
        if desktop:
            placeholder.check_packages()
        run("systemd-sysusers", (DATA / "systemd/sysusers.conf").resolve())
    if packaged:
        # The package brings its own files. Those of an earlier `make install` would override them,
        # so remove those. If there is no unit from a `make install`, any files at those paths
        # belong to the administrator, and they stay.
        replaced = (root / UNIT).exists() and _remove_files(target)
    else:
        _put_files(target)
        replaced = True
    if not target.is_this_system:
        target.add_the_users()
    if not os.path.lexists(root / CONFIG):
        put(root / CONFIG, (DATA / "etc/backlightd.toml").read_text("utf-8"))
    if live:
        _reload()
    if desktop:
        placeholder.install(root)
    if live and replaced:
        run("systemctl", "try-restart", "backlightd.service", "backlightd-mqtt.service")
    _conclude(root, scripts)


def _put_files(target: Target) -> None:
    """Write FILES with the programs' paths filled in, link the commands, and enable the units."""
    root, scripts, c_programs = target.root, target.scripts(), target.c_programs()
    # Enable a unit only at its first install, so that a disabled service stays disabled. The link
    # of release 0.1.0 is replaced with the current one.
    enable = not target.under_root(UNIT).exists() or (root / OLD_WANTED).is_symlink()
    if not target.under_root(BRIDGE).exists():
        _link(root / BRIDGE_WANTED, target.at_run_time(BRIDGE))
    programs = {
        "@BACKLIGHTD@": scripts / "backlightd",
        "@GUARD@": c_programs / "backlightd-guard",
        "@OFF@": c_programs / "backlightd-off",
    }
    for source, place in FILES.items():
        if source.endswith(".py") and not (DATA / source).exists():
            continue  # an image that keeps only .pyc files has lost the sigrok decoder
        text = (DATA / source).read_text("utf-8")
        for mark, program in programs.items():
            text = text.replace(mark, '"' + str(program).replace("%", "%%") + '"')
        put(target.under_root(place), text)
    target.under_root(OLD_ACTIVATION).unlink(missing_ok=True)
    for name in COMMANDS if scripts not in ON_THE_PATH else ():
        link = root / "usr/local/bin" / name
        if link.is_symlink() or not link.exists():
            _link(link, scripts / name)
    if enable:
        _link(root / WANTED, target.at_run_time(UNIT))
        (root / OLD_WANTED).unlink(missing_ok=True)


def _conclude(root: Path, scripts: Path) -> None:
    """Print the closing messages: anything that is still missing, and the next step."""
    program = scripts / "backlightd"
    if not os.path.lexists(root / program.relative_to("/")):
        complain(
            "backlightd",
            f"warning: the unit runs {program}, which is not in the image; install backlightd "
            "there, and name its place with --prefix",
        )
    if not (find_spec("systemd") and find_spec("systemd.journal")):
        say("The journal's fields need systemd-python: install backlightd's [systemd] extra.")
    say(f"Installed. {_next_step(root)}".strip())


def _next_step(root: Path) -> str:
    """Return advice on the configuration under `root`, or "" if it needs nothing."""
    try:
        backlights = config.load(str(root / CONFIG)).backlights
    except ConfigError:
        return "The configuration has a mistake; run: backlightd check"
    return "" if backlights else "To light the panel, run: sudo backlightd setup"


def _remove_files(target: Target) -> bool:
    """Remove the installed files and links. Return True if there were any."""
    root = target.root
    links = [root / WANTED, root / OLD_WANTED, root / BRIDGE_WANTED]
    units = (target.at_run_time(UNIT), target.at_run_time(BRIDGE))
    ours = [link for link in links if link.is_symlink() and link.readlink() in units]
    commands = [root / "usr/local/bin" / name for name in COMMANDS]
    ours += [link for link in commands if link.is_symlink()]
    places = (*FILES.values(), OLD_ACTIVATION)
    ours += [path for path in map(target.under_root, places) if path.exists()]
    for path in ours:
        path.unlink()
    return bool(ours)


def uninstall(where: str | None, prefix: str | None) -> None:
    """Remove what `install` has put in place, except for the configuration and the users.

    On this system, first stop the services, light the kernel backlights that were left dark, and
    remove the board from Home Assistant. Raises BacklightError.
    """
    target, live = _prepare(where, prefix)
    root = target.root
    if PACKAGED and root == Path("/"):
        raise BacklightError("this is the Debian package; run: apt remove backlightd")
    for unit in (root / BRIDGE, root / UNIT, root / OFF, root / GUARD_SOCKET):
        if live and unit.exists():
            run("systemctl", "stop", unit.name)
    if root == Path("/") and (root / UNIT).exists():
        relight()
        # This needs a separate process: this one was started without the ssl module, which the
        # connection to the broker may need.
        subprocess.run([sys.executable, "-I", "-B", "-m", f"{__package__}.mqtt"])
    had_module = placeholder.uninstall(root)
    if not (_remove_files(target) or had_module):
        say(f"backlightd is not installed in {root}, so there was nothing to remove.")
        return
    if live:
        _reload()
    say("Uninstalled. /etc/backlightd and /var/lib/backlightd are kept.")
