"""Writes the parts of the manual that would otherwise repeat the code, or another page.

Run it after a change to a rule's declarations, a D-Bus member, an entity, a command, or a table of
docs/configuration.md or docs/commands.md. `tests/cli/test_manual.py` fails until you do.

In a page, each such part stands between two comments: "generated: NAME" and "end". The function of
that name in `PARTS` yields its lines. The interface's XML file is generated whole.
"""

import re
import textwrap
from pathlib import Path

from backlightd.bus import INTERFACE, interface
from backlightd.cli import arguments
from backlightd.cli.ctl import declared, request
from backlightd.decision.kinds import Number, Switch, Timeout
from backlightd.mqtt import entities
from backlightd.rules import all_rules, all_settings

REPO = Path(__file__).resolve().parent.parent
XML = REPO / f"etc/dbus/{INTERFACE}.xml"
DOCTYPE = """<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- For code generators. tools/write_docs.py makes it, and docs/dbus.md describes it. -->
"""
# A part of a Markdown page or of a man page: its opening comment, its name, and its lines.
PART = re.compile(
    r'(?ms)^((?:<!--|\.\\") generated: (\w+).*?\n).*?(?=^(?:<!-- end -->|\.\\" end)$)'
)
IN_ASCII = {"µ": "u", "°": "", "…": "...", "×": "x"}  # noqa: RUF001
PAYLOADS = {"light": "See below", "button": "`PRESS`", "switch": "`ON`, `OFF`"}


# Markdown


def table(*headers):
    """Make a function that yields rows of cells yield the lines of a table."""

    def line(cells):
        return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)

    def decorate(rows):
        return lambda: [line(headers), "|---" * len(headers) + "|", *map(line, rows())]

    return decorate


def values(kind):
    """Describe what a program may give a setting of this kind."""
    if isinstance(kind, Timeout):
        return f"{kind.SHORTEST_S:g} to {kind.high:g} seconds, or 0 for never"
    if isinstance(kind, Number):
        return f"{kind.low:g} to {kind.high:g}"
    return "on or off" if isinstance(kind, Switch) else f"text such as `{kind.example}`"


def property_help(name):
    """A setting's help is followed by its range, and by what it reads where it does not apply."""
    text = interface.BACKLIGHT_PROPERTIES[name].help
    setting = next((each for each in all_settings() if each.dbus == name), None)
    if setting and not isinstance(setting.kind, Switch):
        text += f" It takes {values(setting.kind)}."
    if setting and setting.absent is not None:
        absent = setting.absent
        shown = f"{absent:g}" if isinstance(absent, float) else str(absent).lower() or "empty"
        text += f" Where it does not apply, it is {shown}."
    return text


@table("Property", "Type", "Meaning")
def properties():
    for name, each in interface.BACKLIGHT_PROPERTIES.items():
        yield (
            f"`{name}`",
            f"`{each.signature}`" + ", writable" * bool(each.set),
            property_help(name),
        )


@table("Method", "Meaning")
def methods():
    for name, each in interface.METHODS[INTERFACE].items():
        yield f"`{name}({each.takes})" + f" → {each.gives}" * bool(each.gives) + "`", each.help


@table("Signal", "Meaning")
def signals():
    for name, each in interface.SIGNALS[INTERFACE].items():
        yield f"`{name}({each.gives})`", each.help


@table("Entity", "`KEY`", "Payload", "Meaning")
def home_assistant_entities():
    kinds = {each.label: each.kind for each in all_settings()}
    for each in entities.all_entities():
        name = each.platform.replace("_", " ").capitalize() + f" *{each.title}*" * bool(each.title)
        payload = PAYLOADS.get(each.platform, "")
        if each.key in kinds:
            payload = payload or values(kinds[each.key])
        elif each.platform == "number":
            payload = "{min} to {max}".format_map(each.details)
        yield (
            name + " (disabled)" * (not each.details.get("enabled_by_default", True)),
            f"`{entities.LIGHT_TOPICS.get(each.key, each.key)}`",
            payload,
            each.help,
        )


@table("Setting", "Meaning")
def settings_as_commands():
    for each in all_settings():
        undo = f" `{each.undo}` sets {each.default:g}." if each.undo else ""
        example = each.default if isinstance(each.default, str) else each.kind.example
        yield f"`{each.key.replace('.', ' ')} {example}`", each.help + undo


@table("Key", "Default", "Meaning")
def settings_as_keys():
    """Only a setting that is named after its rule's table is a key of the file."""
    for name, rule in all_rules().items():
        for each in rule.settings:
            if each.group == name:
                yield f"`{each.key}`", each.kind.show(each.default), each.help


@table("Command", "Does")
def backlightd_commands():
    for name, command in arguments.COMMANDS.items():
        operand = f" [{command.argument.shown_as}]" if command.argument else ""
        if name != "help":
            yield f"`{name}{operand}`", command.summary


# Man pages


def tables_in(page):
    """Yield the heading above each table of a page of the manual, its headers, and its rows."""
    heading = ""
    for block in re.findall(r"(?m)^#{2,} .*|(?:^\|.*\n)+", updated(REPO / "docs" / page)):
        if block.startswith("#"):
            heading = block.lstrip("# ")
            continue
        headers, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()
        )
        yield heading, headers, rows


def rows_of(page, heading, header):
    """Return the rows of the one table that is under this heading, and has this first header."""
    (rows,) = (
        r for above, (first, *_), r in tables_in(page) if (above, first) == (heading, header)
    )
    return rows


def roff(markdown):
    """Convert one line. Code becomes bold, and a link keeps only its text."""
    text = re.sub(r"\[([^][]+)\]\([^)]+\)", r"\1", markdown).translate(str.maketrans(IN_ASCII))
    text = text.replace("\\", "\\e").replace("-", "\\-")
    text = re.sub(r"`(.+?)`|\*\*?(\w[^*`]*)\*\*?", lambda m: rf"\fB{m[1] or m[2]}\fP", text)
    return "\\&" * text.startswith((".", "'")) + text


def item(term, *sentences):
    return [".TP", roff(term), *(roff(each) for each in sentences if each)]


def sentence(text):
    return f"{text[0].upper()}{text[1:]}."


def man_keys():
    for heading, headers, rows in tables_in("configuration.md"):
        if headers[0] not in ("Key", "`chip`"):
            continue
        yield ".SS " + roff(f"[backlight.NAME.{heading}]" if heading.islower() else heading)
        for key, *others, meaning in rows:
            facts = (f"{a}: {b}." for a, b in zip(headers[1:-1], others, strict=True) if b)
            yield from item(key, meaning, *facts)


def man_ctl_commands():
    for row in rows_of("commands.md", "backlightctl", "Command"):
        yield from item(*row)
    for form, text in declared.help_lines():
        yield from item(f"`{form}`", text)


def man_ctl_options():
    for action in request.parser()._actions:
        if action.option_strings:
            flags = ", ".join(f"`{each}`" for each in action.option_strings)
            yield from item(f"{flags} {action.metavar or ''}".strip(), sentence(action.help))


def man_options(command):
    operand = {command.argument.shown_as: command.argument.help} if command.argument else {}
    for option, text in (operand | command.options).items():
        yield from item(f"`{option}`", sentence(text))


def man_commands():
    for name, command in arguments.COMMANDS.items():
        yield from (*item(f"`{name}`", command.description), ".RS", *man_options(command), ".RE")


def man_exit_codes(column):
    for row in rows_of("commands.md", "Exit codes", "Code"):
        if row[column]:
            yield from item(f"`{row[0]}`", f"{row[column]}.")


PARTS = {
    "properties": properties,
    "methods": methods,
    "signals": signals,
    "entities": home_assistant_entities,
    "settings": settings_as_commands,
    "keys": settings_as_keys,
    "commands": backlightd_commands,
    "man_keys": man_keys,
    "man_ctl_commands": man_ctl_commands,
    "man_ctl_options": man_ctl_options,
    "man_ctl_exit_codes": lambda: man_exit_codes(1),
    "man_commands": man_commands,
    "man_options": lambda: man_options(arguments.DAEMON),
    "man_exit_codes": lambda: man_exit_codes(2),
}


def updated(path):
    """Return a page's text with each of its generated parts up to date."""
    return PART.sub(
        lambda found: found[1] + "".join(f"{line}\n" for line in PARTS[found[2]]()),
        path.read_text(),
    )


def interface_xml():
    """Return the introspection data, with each member's help as gdbus-codegen reads it."""
    members = interface.METHODS[INTERFACE] | interface.SIGNALS[INTERFACE]

    def with_its_help(found):
        name = found[1]
        text = members[name].help if name in members else property_help(name)
        lines = textwrap.fill(text, 100, initial_indent=" " * 4, subsequent_indent=" " * 4)
        return f"  <!--\n    {name}:\n\n{lines}\n  -->\n{found[0]}"

    bare = interface.introspect((INTERFACE,), [])
    return DOCTYPE + re.sub(r'  <(?:method|signal|property) name="(\w+)"', with_its_help, bare)


def outdated():
    """Return the new text of each file that needs one, by its path."""
    pages = [*REPO.glob("docs/*.md"), *REPO.glob("etc/man/*")]
    texts = {XML: interface_xml()} | {path: updated(path) for path in pages}
    return {path: text for path, text in texts.items() if text != path.read_text()}


if __name__ == "__main__":
    for path, text in outdated().items():
        path.write_text(text)
        print(f"Updated {path.relative_to(REPO)}")
