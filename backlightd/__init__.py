"""A daemon for LED backlight drivers.

The Python names in this package are not a public API: see README.md. docs/architecture.md describes
the layers.
"""

__version__ = "0.5.0"
