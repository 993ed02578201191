"""The part of each desktop that handles brightness, in a login session of its own."""

import json
import pwd
import re
import shutil
import time
from pathlib import Path

from harness import REPO, run, until

USER = "visitor"
IDLE_S = 10  # GNOME dims no sooner
PATIENCE_S = 120


def recipe(heading):
    section = (REPO / "docs/recipes.md").read_text().split(f"## {heading}\n")[1]
    return re.search(r"(?s)```\w+\n(.*?)```", section)[1]


class Desktop:
    script = ""
    env = ()

    def __init__(self, dims=False):
        self.idle_s = IDLE_S if dims else 3600
        self.user = pwd.getpwnam(USER)
        self.home = Path(self.user.pw_dir)
        runtime = f"/run/user/{self.user.pw_uid}"
        self.env = [
            *self.env,
            f"HOME={self.home}",
            f"IDLE_S={self.idle_s}",
            f"XDG_RUNTIME_DIR={runtime}",
            f"DBUS_SESSION_BUS_ADDRESS=unix:path={runtime}/bus",
        ]

    def __enter__(self):
        login = ("-p", "PAMName=login", "-E", "XDG_SEAT=seat0", "-E", "XDG_SESSION_TYPE=wayland")
        self.put("session", f"exec > ~/log 2>&1\n{self.script}")
        run("systemd-run", f"--uid={USER}", *login, "env", *self.env, "sh", self.home / "session")
        try:
            until(self.is_up, PATIENCE_S, every_s=2)
        except AssertionError:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        print((self.home / "log").read_text(errors="replace")[-1000:])
        run("loginctl", "kill-user", "--signal=KILL", USER, check=False)
        until(lambda: USER not in run("loginctl", "list-users").stdout, PATIENCE_S, every_s=1)

    def put(self, name, text):
        self.run("mkdir", "-p", (self.home / name).parent)
        (self.home / name).write_text(text)
        shutil.chown(self.home / name, USER)

    def run(self, *command, check=True):
        ids = (f"--reuid={USER}", f"--regid={USER}", "--init-groups")
        return run("setpriv", *ids, "env", *self.env, *command, check=check).stdout

    def bus(self, *words):
        """The first value of the answer, or None."""
        reply = self.run("busctl", "--user", "--json=short", "--auto-start=no", *words, check=False)
        data = json.loads(reply)["data"] if reply else None
        return data[0] if isinstance(data, list) else data


class Gnome(Desktop):
    POWER = ("org.gnome.SettingsDaemon.Power", "/org/gnome/SettingsDaemon/Power")
    BRIGHTNESS = (*POWER, f"{POWER[0]}.Screen", "Brightness")
    # gsd-power asks gnome-session only whether the session is active, so that is a stand-in.
    script = """
        gsettings set org.gnome.desktop.session idle-delay $((2 * IDLE_S))
        gsettings set org.gnome.settings-daemon.plugins.power sleep-inactive-ac-type nothing
        session="org.gnome.SessionManager /org/gnome/SessionManager"
        python3 -m dbusmock --logfile /dev/null $session org.gnome.SessionManager &
        MUTTER_DEBUG_RESET_IDLETIME=1 mutter --wayland --no-x11 --headless &
        gdbus wait --session org.gnome.SessionManager
        gdbus wait --session org.gnome.Mutter.IdleMonitor
        mock() { busctl --user call $session org.freedesktop.DBus.Mock "$@"; }
        mock AddProperty ssv org.gnome.SessionManager SessionIsActive b true
        mock AddProperty ssv org.gnome.SessionManager InhibitedActions u 0
        WAYLAND_DISPLAY=wayland-0 exec /usr/libexec/gsd-power
    """

    def is_up(self):
        return self.reads() not in (None, -1)

    def reads(self):
        return self.bus("get-property", *self.BRIGHTNESS)

    def set(self, percent):
        self.bus("set-property", *self.BRIGHTNESS, "i", percent)

    def use(self):
        monitor = "org.gnome.Mutter.IdleMonitor"
        self.bus("call", monitor, "/org/gnome/Mutter/IdleMonitor/Core", monitor, "ResetIdletime")


class OnX(Desktop):
    X = """
        Xvfb :1 -nolisten tcp -noreset -screen 0 320x240x24 &
        until xdotool getmouselocation; do sleep 1; done
    """

    env = ("DISPLAY=:1",)

    def use(self):
        self.run("xdotool", "key", "shift")


class Plasma(OnX):
    NAME = "org.kde.Solid.PowerManagement"
    CONTROL = (
        NAME,
        "/org/kde/Solid/PowerManagement/Actions/BrightnessControl",
        f"{NAME}.Actions.BrightnessControl",
    )
    script = f"""{OnX.X}
        mkdir -p ~/.config
        printf '%s\\n' '[AC][Display]' DimDisplayWhenIdle=true DimDisplayIdleTimeoutSec=$IDLE_S \\
            TurnOffDisplayWhenIdle=false > ~/.config/powerdevilrc
        XDG_SESSION_TYPE=x11 exec /usr/lib/*/libexec/org_kde_powerdevil
    """

    def is_up(self):
        return self.bus("call", *self.CONTROL, "brightnessMax")

    def reads(self):
        return round(100 * self.bus("call", *self.CONTROL, "brightness") / self.is_up())

    def set(self, percent):
        self.bus("call", *self.CONTROL, "setBrightness", "i", percent * self.is_up() // 100)


class Xfce(OnX):
    script = f"""{OnX.X}
        channel=xfce4-power-manager
        set_to() {{ xfconf-query -c $channel -p /$channel/$1 -n -t $2 -s $3; }}
        set_to brightness-on-ac uint $IDLE_S
        set_to brightness-level-on-ac uint 20
        set_to dpms-enabled bool false
        XDG_SESSION_TYPE=x11 exec xfce4-power-manager
    """

    def is_up(self):
        manager = ("org.xfce.PowerManager", "/org/xfce/PowerManager", "org.xfce.Power.Manager")
        return self.bus("call", *manager, "GetConfig")


class Labwc(Desktop):
    env = ("WAYLAND_DISPLAY=wayland-0",)
    script = """
        export WLR_RENDERER=pixman WLR_LIBINPUT_NO_DEVICES=1
        exec env -u WAYLAND_DISPLAY labwc --startup "sh $HOME/started"
    """

    def __enter__(self):
        self.put("started", self.started())
        return super().__enter__()

    def started(self):
        return ""

    def is_up(self):
        return "Virtual-1" in self.run("wlr-randr", check=False)

    def use(self):
        self.run("wtype", "-k", "Shift_L")


class Swayidle(Labwc):
    def started(self):
        return recipe("With swayidle").replace("120", str(self.idle_s))


def left_alone():
    """For as long as a desktop takes to dim."""
    time.sleep(IDLE_S + 4)
