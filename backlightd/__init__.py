"""A daemon for LED backlight drivers. No Python name here is public: see README.md."""

__version__ = "0.4.0"
