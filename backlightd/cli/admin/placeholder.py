"""`backlightd install --desktop`: installs the placeholder kernel module, through DKMS.

Desktop tools set the brightness through a device in /sys/class/backlight. The module creates such
devices, which drive no hardware. The daemon mirrors each one to the backlight whose `mirror` key
names it.
"""

import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from ... import __version__, config
from ...common.errors import BacklightError, HardwareError
from ...linux.devices import display
from .. import say
from .system import CONFIG, DATA, PACKAGED, put, run

NAME = "backlightd-placeholder"
LOAD = f"etc/modules-load.d/{NAME}.conf"
OPTIONS = f"etc/modprobe.d/{NAME}.conf"
LOADED = Path("/sys/module/backlightd_placeholder")
MAX_NAMES = 8  # the size of the `names` array in the module's C source


def obstacle() -> str | None:
    """Return why this system can never use the module, or None. No package can fix these cases."""
    if os.uname().machine == "aarch64" and sys.maxsize < 2**32:
        return (
            "--desktop cannot work here: a 32-bit system cannot build modules for its 64-bit "
            "kernel; use a 64-bit system, or on a Raspberry Pi 4 boot with arm_64bit=0"
        )
    if not Path("/proc/modules").exists():
        return "--desktop cannot work here: this kernel takes no modules; use backlightctl or D-Bus"
    return None


def check_packages() -> None:
    """Raise BacklightError if the module cannot be built here, and name any missing packages."""
    if problem := obstacle():
        raise BacklightError(problem)
    release, missing = os.uname().release, []
    if PACKAGED and not Path(f"/usr/src/{NAME}-{__version__}").exists():
        missing.append(f"./backlightd-dkms_{__version__}_all.deb")
    elif not shutil.which("dkms", path="/usr/sbin:/usr/bin:/sbin:/usr/local/sbin"):
        missing.append("dkms")
    if not Path("/lib/modules", release, "build").exists():
        missing.append(f"linux-headers-{release}")
    if missing:
        raise BacklightError(f"--desktop builds a module; first: apt install {' '.join(missing)}")


def _devices(root: Path) -> dict[str, str]:
    """Return the devices that the module must create, each with its display connector or "".

    They are the mirrored devices that no other driver provides. If no backlight has a `mirror` key,
    the default is one device named "backlightd".
    """
    backlights = config.load(str(root / CONFIG)).backlights
    mirrored = {each.needs["mirror"].name: each for each in backlights if "mirror" in each.needs}
    names = list(mirrored)
    if not names:
        say('Add mirror = "backlightd" to your backlight, so that desktop tools reach it.')
    wanted = []
    for name in names or ["backlightd"]:
        device = root / "sys/class/backlight" / name
        if not device.exists() or NAME in device.resolve().parts:
            wanted.append(name)
    if len(wanted) > MAX_NAMES or not all(re.fullmatch(r"[\w.-]+", n, re.ASCII) for n in wanted):
        raise BacklightError(
            f"the module takes up to {MAX_NAMES} names of letters, digits, _, . and -; "
            "change the mirror keys"
        )
    return {name: _connector(mirrored[name], root) if names else "" for name in wanted}


def _connector(settings: config.BacklightSettings, root: Path) -> str:
    """Return the connector that a backlight's `display` key names, such as DSI-1.

    If the key gives no single connector, print advice and return an empty string.
    """
    name = settings.needs["display"].name if "display" in settings.needs else ""
    if name and root == Path("/"):
        with suppress(HardwareError):
            name = display.find(name).name
    name = re.sub(r"^card[0-9]+-", "", name)
    if re.fullmatch(r"[\w-]{1,31}", name, re.ASCII):  # a plain name, not a pattern
        return name
    say(
        f"For a Raspberry Pi's screen control panel to offer {settings.name}, give it its "
        'connector, as in display = "DSI-1", and run this again.'
    )
    return ""


def install(root: Path) -> None:
    """Install the module's sources and options under `root`, if a mirrored device needs it.

    On this system, also build the module and load it. For an image, print the command that builds
    it. Raises BacklightError.
    """
    if not (devices := _devices(root)):
        say("Every mirrored device exists already, so the module is not needed.")
        return
    if not (PACKAGED and root == Path("/")):
        _put_sources(root)
    displays = f" displays={','.join(devices.values())}" if any(devices.values()) else ""
    put(root / OPTIONS, f"options {NAME} names={','.join(devices)}{displays}\n")
    put(root / LOAD, f"{NAME}\n")
    if root != Path("/"):
        say(f"Inside the image, run: dkms install {NAME}/{__version__} -k KERNEL")
        return
    run("dkms", "install", f"{NAME}/{__version__}")
    if LOADED.exists():
        run("modprobe", "--remove", NAME)
    run("modprobe", NAME)


def _put_sources(root: Path) -> None:
    _remove_sources(root, but=__version__)
    for file in (DATA / "module").iterdir():
        text = file.read_text("utf-8").replace("@VERSION@", __version__)
        put(root / f"usr/src/{NAME}-{__version__}" / file.name, text)


def uninstall(root: Path) -> bool:
    """Unload the module and remove its files. Return True if it was installed."""
    installed = (root / LOAD).exists()
    if root == Path("/") and LOADED.exists():
        run("rmmod", LOADED.name)
    _remove_sources(root)
    for target in (LOAD, OPTIONS):
        (root / target).unlink(missing_ok=True)
    return installed


def _remove_sources(root: Path, but: str = "") -> None:
    """Remove the sources and the DKMS build of every version, except for the version `but`."""
    for source in root.glob(f"usr/src/{NAME}-*"):
        if (version := source.name.removeprefix(f"{NAME}-")) != but:
            if root == Path("/") and Path("/var/lib/dkms", NAME, version).exists():
                run("dkms", "remove", f"{NAME}/{version}", "--all")
            shutil.rmtree(source)
