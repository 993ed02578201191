"""D-Bus. The daemon's end uses dbus-next, and the commands' jeepney, which loads faster."""

import os
import typing

# dbus-next 0.2.3 imports this decorator, which Python 3.15 removes.
if not hasattr(typing, "no_type_check_decorator"):
    vars(typing)["no_type_check_decorator"] = lambda decorator: decorator

NAME = "io.backlightd1"
ROOT = "/io/backlightd1"
INTERFACE = "io.backlightd1.Backlight"
SELF_TEST = "io.backlightd1.SelfTest"  # only for our own commands, and not public
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
STANDARD_ERROR = "org.freedesktop.DBus.Error."
TIMEOUT_S = 25
BRIDGE_PROCESS = "backlightd-mqtt"  # the name that the MQTT bridge gives its process


def address(session: bool) -> str | None:
    if not session:
        return os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or "unix:path=/run/dbus/system_bus_socket"
    default = f"{os.environ.get('XDG_RUNTIME_DIR', '/nonexistent')}/bus"
    fallback = f"unix:path={default}" if os.path.exists(default) else None
    return os.environ.get("DBUS_SESSION_BUS_ADDRESS") or fallback


def unreachable_message(session: bool, error: Exception | None) -> str:
    problem = "DBUS_SESSION_BUS_ADDRESS is not set"
    if error:
        problem = getattr(error, "strerror", None) or str(error) or "no answer"
    return (
        f"cannot reach the {'session' if session else 'system'} bus: {problem}; is D-Bus running?"
    )


def object_path(name: str) -> str:
    return f"{ROOT}/{name.replace('-', '_')}"
