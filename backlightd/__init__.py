"""A daemon for four TI LED backlight drivers. No Python name here is public: see README.md."""

__version__ = "0.1.0"
