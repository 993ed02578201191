"""backlightd as `make install` leaves it, under the test kernel's systemd."""

import json
import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import rig
from harness import BIN, HMI, KEYPAD, PANEL, TV, Light, is_serving, run, toml, until
from jeepney import DBusErrorResponse
from jeepney.io.blocking import open_dbus_connection

PREFIX = Path("/opt/backlightd")
PYTHON, GOOD_PYTHON = PREFIX / "bin/python", PREFIX / "bin/python.good"
CONFIG = Path("/etc/backlightd/backlightd.toml")
STATE = Path("/var/lib/backlightd/state.json")
LAST_GOOD = Path("/run/backlightd/last-good.json")
LAST_GOOD_ON_DISK = STATE.with_name(LAST_GOOD.name)
DROP_IN = Path("/etc/systemd/system/backlightd.service.d/test.conf")


def put_in_place(*options):
    """The checkout may be in a home folder, so its environment is shown at /opt instead."""
    for folder in (PREFIX, CONFIG.parent, STATE.parent):  # the host's, under the overlay
        shutil.rmtree(folder, ignore_errors=True)
    # The guest hides the links that enable the host's units, so those would count as disabled.
    for unit in Path("/usr/local/lib/systemd/system").glob("backlightd*.service"):
        unit.unlink()
    shutil.copytree(BIN, PREFIX / "bin", symlinks=True)
    shutil.copy(BIN.parent / "pyvenv.cfg", PREFIX)
    (PREFIX / "lib").mkdir()
    run("mount", "--rbind", BIN.parent / "lib", PREFIX / "lib")
    for name in ("backlightd", "backlightctl"):
        script = PREFIX / "bin" / name
        script.write_text(script.read_text().replace(str(BIN), f"{PREFIX}/bin"))
    run(PREFIX / "bin/backlightd", "install", *options)


def install():
    put_in_place()
    if package := os.environ.get("PACKAGE"):  # which replaces it, and uses Debian's libraries
        run("dpkg", "--install", package)
    systemctl("start")  # with nothing but the sample configuration


def forget_everything():
    """Deletes what a stopped service remembers."""
    for path in (STATE, LAST_GOOD, LAST_GOOD_ON_DISK):
        path.unlink(missing_ok=True)


def systemctl(*words, check=True):
    return run("systemctl", *words, "backlightd", check=check)


def show(name):
    return systemctl("show", "--value", "-p", name).stdout.strip()


def signal_the_daemon(number):
    """Returns its process ID, or 0 if there is no daemon at this moment."""
    if pid := int(show("MainPID")):
        with suppress(ProcessLookupError):
            os.kill(pid, number)
    return pid


def break_python():
    """As a failed upgrade might. Only the service uses this interpreter."""
    if not GOOD_PYTHON.is_symlink():
        PYTHON.rename(GOOD_PYTHON)
        PYTHON.symlink_to("/bin/false")


def mend_python():
    if GOOD_PYTHON.is_symlink():
        GOOD_PYTHON.replace(PYTHON)


def reached_ns(unit, when="ActiveEnter"):
    """On the clock of the edge log, or 0 if it has not been."""
    return 1000 * int(
        run("systemctl", "show", "--value", "-p", f"{when}TimestampMonotonic", unit).stdout
    )


def drop_in(text):
    DROP_IN.parent.mkdir(exist_ok=True)
    DROP_IN.write_text(f"[Service]\n{text}\n")
    run("systemctl", "daemon-reload")


def as_user(*command, groups=""):
    extra = f"--groups={groups}" if groups else "--clear-groups"
    return run("setpriv", "--reuid=nobody", "--regid=nogroup", extra, *command, check=False)


def as_service(*command):
    """Whether it succeeds with the running daemon's user and groups."""
    status = Path(f"/proc/{show('MainPID')}/status").read_text()
    groups = ",".join(re.search(r"Groups:(.*)", status)[1].split())
    words = ("setpriv", "--reuid=backlightd", "--regid=gpio", f"--groups={groups}", *command)
    return run(*words, check=False).returncode == 0


class LightOfTheService(Light):
    def call(self, *args, **options):
        """Waits through a restart, as the manual tells a client to."""
        try:
            return super().call(*args, **options)
        except DBusErrorResponse as error:
            if error.name != "org.freedesktop.DBus.Error.ServiceUnknown":
                raise
        until(lambda: is_serving(self.connection), every_s=0.1)
        return super().call(*args, **options)


class Service:
    def __init__(self):
        self.connection = open_dbus_connection("SYSTEM")
        self.cursor = run("journalctl", "-n1", "-q", "--show-cursor").stdout.split()[-1]

    def start(self, config):
        CONFIG.write_text(config)
        systemctl("start")
        self.wait()
        return self

    def reload(self, config):
        CONFIG.write_text(config)
        systemctl("reload")
        until(lambda: "reloaded" in self.log)

    def wait(self):
        until(lambda: is_serving(self.connection), every_s=0.1)

    def reconnect(self):
        self.connection = open_dbus_connection("SYSTEM")
        self.wait()

    def __getitem__(self, name):
        return LightOfTheService(self.connection, name)

    def journal(self):
        words = ("-u", "backlightd", "-ojson", "-q", f"--after-cursor={self.cursor}")
        return [json.loads(line) for line in run("journalctl", *words).stdout.splitlines()]

    @property
    def log(self):
        return "\n".join(str(record["MESSAGE"]) for record in self.journal())


def prepare_a_boot(troubled, **more):
    put_in_place()
    CONFIG.write_text(toml(panel=PANEL, hmi=HMI, **more))
    rig.reset()
    if troubled:  # the PWM controller is missing, and so is the disk with the state
        rig.ctl("pwm-chip 0")
        options = "nofail,x-systemd.device-timeout=20"
        Path("/etc/fstab").write_text(f"/dev/missing {STATE.parent} ext4 {options}\n")


def prepare_an_image(**more):
    """Installs as a build host does: from outside, into a system that has never run it."""
    for user in ("backlightd", "backlightd-mqtt"):  # the host may have them
        run("userdel", user, check=False)
    (image := Path("/run/image")).mkdir()
    run("mount", "--make-rshared", "/")  # so that the image sees the mount that follows
    run("mount", "--rbind", "/", image)
    put_in_place("--root", image, "--prefix", PREFIX)
    run("mount", "--make-rprivate", image)
    run("umount", "--lazy", image)
    CONFIG.write_text(toml(panel=PANEL, hmi=HMI, tv=TV, **more))
    Path(f"{CONFIG}.d").mkdir()
    Path(f"{CONFIG}.d/unit.toml").write_text(toml(hmi={"max_level": "40%"}))
    rig.reset()
    # udevd starts late, long after the devices have been announced to it.
    (slow := Path("/etc/systemd/system/systemd-udevd.service.d/slow.conf")).parent.mkdir()
    slow.write_text("[Service]\nExecStartPre=sleep 6\n")


if __name__ == "__main__":
    kept = KEYPAD | {"pwm": "pwmchip0:4", "on_exit": "keep"}
    if sys.argv[1:] == ["image"]:
        prepare_an_image(kept=kept)
    else:
        prepare_a_boot(troubled=sys.argv[1:] == ["troubled"], kept=kept)
