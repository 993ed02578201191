"""Writes the D-Bus interface's XML file from the daemon's own tables."""

from pathlib import Path

from backlightd.bus import INTERFACE
from backlightd.bus.interface import introspect

DOCTYPE = """<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- For code generators. tools/write_interface.py makes it, and docs/dbus.md describes it. -->
"""

path = Path(__file__).resolve().parent.parent / f"etc/dbus/{INTERFACE}.xml"
path.write_text(DOCTYPE + introspect((INTERFACE,), []))
