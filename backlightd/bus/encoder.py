"""The name that service.py has for a variant."""

from dbus_next.signature import Variant

Value = Variant
