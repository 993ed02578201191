"""D-Bus: the daemon's service, and the client that the commands use.

This file has the names that both ends share. docs/dbus.md describes the public API.

The daemon's end uses dbus-next. `presence.py` keeps it on the bus, `connection.py` moves the
messages, `service.py` handles them, and `interface.py` lists the methods and properties. The
commands use `client.py`, which is built on jeepney because that loads faster.
"""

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
TIMEOUT_S = 25  # for connecting, and for the reply to a call
BRIDGE_PROCESS = "backlightd-mqtt"  # the name that the MQTT bridge gives its process


def address(session: bool) -> str | None:
    """Return the address of the session bus or the system bus. None if there is no session bus."""
    if not session:
        return os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or "unix:path=/run/dbus/system_bus_socket"
    default = f"{os.environ.get('XDG_RUNTIME_DIR', '/nonexistent')}/bus"
    fallback = f"unix:path={default}" if os.path.exists(default) else None
    return os.environ.get("DBUS_SESSION_BUS_ADDRESS") or fallback


def unreachable_message(session: bool, error: Exception | None) -> str:
    """Return a message that says why the bus cannot be reached. No `error` means no address."""
    problem = "DBUS_SESSION_BUS_ADDRESS is not set"
    if error:
        problem = getattr(error, "strerror", None) or str(error) or "no answer"
    return (
        f"cannot reach the {'session' if session else 'system'} bus: {problem}; is D-Bus running?"
    )


def object_path(name: str) -> str:
    """Return the object path of the backlight with that name. A path cannot contain a hyphen."""
    return f"{ROOT}/{name.replace('-', '_')}"
