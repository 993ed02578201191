"""The commands of `backlightctl` that come from the rules' declarations, such as `idle` and `dim`.

Loading the rules takes time, so this module is imported only by the commands that need it.
"""

import re
from collections.abc import Iterator
from time import monotonic
from typing import Any, NamedTuple

from ...bus.client import Client, Properties, Watcher
from ...common.errors import BacklightError
from ...decision.setting import Setting, reset_method
from ...linux.find import input as input_devices
from ...rules import all_rules, all_settings
from .. import complain

# The daemon opens the input devices just after it has answered. This is how long to wait for a
# problem with them.
NOTICE_S = 0.3
NO_INPUT_DEVICE = (
    "this board has no input device, so only a command such as backlightctl wake, or a wake pin, "
    "will light the panel again"
)


class Read(NamedTuple):
    """Print these settings."""

    settings: list[Setting]


class Write(NamedTuple):
    """Give a setting a value."""

    setting: Setting
    value: Any


class Call(NamedTuple):
    """Call a method that has no arguments."""

    method: str


def commands() -> dict[str, list[Setting]]:
    """Return the settings that each command is about."""
    found: dict[str, list[Setting]] = {}
    for each in all_settings():
        for word in filter(None, (each.group or each.name, each.undo)):
            found.setdefault(word, []).append(each)
    return found


def help_lines() -> Iterator[tuple[str, str]]:
    """Yield each command's form, and what it does."""
    for each in all_settings():
        yield f"{each.key.replace('.', ' ')} VALUE", each.help.replace("`", "")
        if each.undo:
            yield each.undo, f"The same as: {each.name} {each.default:g}"
    for group in dict.fromkeys(each.group for each in all_settings() if each.group):
        yield f"{group}, {group} reset", "Prints those settings, or goes back to the file's."


def parse(command: str, words: list[str]) -> Read | Write | Call:
    """Parse the words after one of `commands`. Raise ValueError for a mistake."""
    settings, text = commands()[command], " ".join(words).strip()
    setting = settings[0]
    for action in (each for rule in all_rules().values() for each in rule.actions):
        if action.typed == f"{command} {text}".lower().strip():
            return Call(action.dbus)
    if command == setting.undo:
        return Write(setting, setting.default)
    if not text:
        return Read(settings)
    if setting.group:
        if text.lower() == "reset":
            return Call(reset_method(command))
        name, _, text = text.replace("=", " ").partition(" ")
        by_name = {each.name: each for each in settings}
        if not (text and (found := by_name.get(name.lower().replace("-", "_")))):
            examples = ", ".join(f"{each.name} {each.kind.example}" for each in settings)
            raise ValueError(
                f"{command} takes one setting, such as {examples}, or reset; "
                "name a backlight with -d"
            )
        setting = found
    try:
        # A negative number has had its minus moved to the end, to get it past argparse.
        return Write(setting, setting.kind.parse(re.sub(r"^(.*)-$", r"-\1", text.strip())))
    except ValueError as error:
        hint = "; name a backlight with -d" * (not setting.group and len(words) > 1)
        raise ValueError(f"{error}{hint}") from None


def describe(light: Properties, setting: Setting) -> str:
    """Format a setting's value. For one in a group, add the file's value if that is different."""
    value = setting.kind.show(light[setting.dbus])
    in_file: str | None = light["InFile"].get(setting.key)
    if not setting.group:
        return value
    if in_file is None:
        raise BacklightError(
            f"{light['Name']} has no {setting.group} settings to show; backlightd check explains "
            "its configuration"
        )
    return f"{setting.name} {value}" + f" (the file gives {in_file})" * (value != in_file)


def change(client: Client, light: Properties, wanted: Write | Call, fade_ms: int) -> None:
    """Make the one D-Bus call for a command, and pass on a problem that it leads to."""
    name = light["Name"]
    if isinstance(wanted, Call):
        client.call(name, wanted.method)
        return
    setting, value = wanted
    if setting.fades:
        client.call(name, f"Set{setting.dbus}", "du", value, fade_ms)
        return
    client.set(name, setting.dbus, setting.kind.signature, value)
    if setting.needs_input and value:
        for text in _notices_soon(client, light) if input_devices.names() else [NO_INPUT_DEVICE]:
            complain("backlightctl", text)


def _notices_soon(client: Client, light: Properties) -> list[str]:
    """Return the backlight's notices. If it has none, wait a moment for one."""
    watcher = Watcher(client)
    deadline = monotonic() + NOTICE_S
    try:
        while not (notices := (watcher.known or {}).get(light["Name"], light)["Notices"]):
            watcher.next(timeout_s=max(0.0, deadline - monotonic()))
    except OSError:  # which includes the timeout
        return []
    return list(notices)


def status_rows(light: Properties) -> Iterator[tuple[str, str]]:
    """Yield the rules' rows of `backlightctl status`: what is not as usual."""
    for rule in all_rules().values():
        for each in rule.settings:
            if each.undo:  # The row "light" names that command, if the setting limits the light.
                continue
            in_file = light["InFile"].get(each.key)
            if not each.group and light[each.dbus] != each.when_absent:
                yield each.name, describe(light, each)
            elif each.group and in_file not in (None, each.kind.show(light[each.dbus])):
                undo = f"to undo, run: backlightctl {each.group} reset"
                yield each.group, f"{describe(light, each)}; {undo}"
        for status in rule.statuses:
            if status.row and light[status.dbus] != status.absent:
                yield status.row[0], status.row[1](light[status.dbus])
