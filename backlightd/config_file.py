"""The configuration file, and the copy of it that the service last ran with.

A mistake in the file must not darken a screen at the next restart, crash or upgrade. So the
service keeps a copy of each file that it has applied, and starts from that copy when the file
cannot be loaded. The copy is in /run, which a boot empties: the wiring may change between boots,
and an old description of it could then drive the wrong pins.

The copy is a list in JSON, with the path and the lines of the file and of each drop-in.
"""

import json

from .config import Config, from_files, read
from .errors import ConfigError
from .linux.atomic import write_atomically
from .parse.file import File

USING_LAST_GOOD = (
    "The configuration file cannot be loaded, so the last good one is in use until the next boot; "
    "correct the file and reload."
)


class ConfigFile:
    """The configuration file at `path`, with its drop-ins. Every method blocks.

    `copy` is the path at which to keep the last good configuration, or None to keep none.
    """

    def __init__(self, path: str, copy: str | None = None) -> None:
        # The file's errors while the copy is used instead of it. Otherwise this is empty.
        self.mistakes: tuple[str, ...] = ()
        self._path = path
        self._copy = copy
        self._files: list[File] = []  # the file and its drop-ins, as they were last loaded

    def load(self) -> Config:
        """Load the file itself, or raise ConfigError."""
        files = read(self._path)
        config = from_files(files)
        self._files, self.mistakes = files, ()
        return config

    def load_or_last_good(self) -> Config:
        """Load the file, or else the copy. With no usable copy, raise the file's ConfigError."""
        try:
            return self.load()
        except ConfigError as error:
            config = self._last_good()
            # Running with no backlight would light nothing, and would hide the mistake.
            if not config.backlights:
                raise
            self.mistakes = error.args
            return config

    def keep_as_last_good(self) -> None:
        """Replace the copy with what was last loaded. The file may have changed since."""
        if not self._copy:
            return
        write_atomically(self._copy, json.dumps(self._files).encode())

    def _last_good(self) -> Config:
        """Load the copy. Return an empty configuration if that fails."""
        if not self._copy:
            return Config()
        try:
            with open(self._copy, "rb") as copy:
                return from_files([File(*each) for each in json.load(copy)])
        # There is no copy, or it is from a release that accepted settings which this one refuses.
        except (OSError, ValueError, ConfigError):
            return Config()
