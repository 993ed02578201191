"""The only importer of dbus-next."""

import typing

# dbus-next 0.2.3 imports this decorator, which Python 3.15 removes.
if not hasattr(typing, "no_type_check_decorator"):
    vars(typing)["no_type_check_decorator"] = lambda decorator: decorator

NAME = "io.backlightd1"
ROOT = "/io/backlightd1"
INTERFACE = "io.backlightd1.Backlight"
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
STANDARD_ERROR = "org.freedesktop.DBus.Error."


def object_path(name: str) -> str:
    return f"{ROOT}/{name.replace('-', '_')}"
