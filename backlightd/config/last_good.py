"""The configuration file, and the copy of it that the service last ran with.

A mistake in the file must not darken a screen, or lift a limit, at the next restart or boot. So
the service keeps a copy of the files that it has applied, and runs on that copy when they cannot
be loaded.

The copy is kept twice: in the state folder, which outlasts a boot, and in /run, for a board whose
state folder is read-only. A copy that is out of date could have a higher `max_level`, so it is
never used. One that cannot be replaced is deleted, and one that could not be deleted is ignored.

A copy is a list in JSON, with the path and the lines of the file and of each drop-in.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..common.errors import ConfigError
from ..linux.atomic import write_atomically
from ..linux.service.instance import RUN
from ..parse.file import File
from . import Config, from_files, read

STATE_DIR = "/var/lib/backlightd"
COPY = "last-good.json"
USING_LAST_GOOD = (
    "The configuration file cannot be loaded, so the last good one is in use; "
    "correct the file and reload."
)
NO_BACKLIGHT = (
    "this has no backlight, but some are running; put them back, or to drive nothing, run: "
    "sudo systemctl stop backlightd"
)


def copies_of_the_service(state_dir: str = STATE_DIR) -> tuple[Path, ...]:
    """Return the places at which the system's service keeps its copy."""
    return Path(RUN, COPY), Path(state_dir, COPY)


class ConfigFile:
    """The configuration file at `path`, with its drop-ins. Every method blocks.

    `copies` are the places at which to keep the last good configuration. There may be none.
    `is_running` says that backlights are running, as after a restart.
    """

    def __init__(self, path: str, copies: Sequence[Path] = (), is_running: bool = False) -> None:
        # The file's errors while the copy is used instead of it. Otherwise this is empty.
        self.mistakes: tuple[str, ...] = ()
        self._path = path
        self._copies = copies
        self._is_running = is_running
        self._good = self._read_copy()  # the files of the last good configuration, or none

    def load(self) -> Config:
        """Load the file itself, which then is the last good one. Or raise ConfigError."""
        files = read(self._path)
        self._refuse_what_was_lost(files)
        config = from_files(files)
        if self._is_running and not config.backlights and self._last_good().backlights:
            raise ConfigError(f"{self._path}: {NO_BACKLIGHT}")
        self._good, self.mistakes = files if config.backlights else [], ()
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
        """Bring the copies up to date with what was last loaded, which is now running.

        Raise OSError if no copy could be kept.
        """
        self._is_running = True
        content, errors = json.dumps(self._good).encode(), []
        for copy in self._copies:
            with suppress(OSError):
                if copy.read_bytes() == content:  # spare the SD card a write at each boot
                    continue
            try:
                write_atomically(copy, content)
            except OSError as error:
                errors.append(error)
                with suppress(OSError):
                    copy.unlink()
        if errors and len(errors) == len(self._copies):
            raise errors[-1]

    def _last_good(self) -> Config:
        """Return the last good configuration, which is empty if there is none."""
        # The copy may be from a release that accepted settings which this one refuses.
        with suppress(ConfigError):
            return from_files(self._good) if self._good else Config()
        return Config()

    def _read_copy(self) -> list[File]:
        """Return the files in the first copy that can be trusted, or none."""
        for copy in self._copies:
            with suppress(OSError, ValueError, TypeError, RecursionError):
                if os.access(copy.parent, os.W_OK):
                    files = json.loads(copy.read_bytes())
                    return [File(str(path), list(map(str, lines))) for path, lines in files]
        return []

    def _refuse_what_was_lost(self, files: list[File]) -> None:
        """Raise ConfigError if the files, though valid, have lost settings by accident."""
        had_text = {each.path for each in self._good if not each.is_blank}
        for each in files:
            if each.is_blank and each.path in had_text:
                raise ConfigError(
                    f"{each.path}: the file is now empty, as after a failed save; write it again, "
                    "or put a comment in it if it is meant to be empty"
                )
        folder = f"{self._path}.d"
        if len(files) == 1 and len(self._good) > 1 and os.path.islink(folder):
            raise ConfigError(
                f"{folder}: the drop-ins behind this link have gone; mount their partition, or "
                "add a drop-in with only a comment if there are meant to be none"
            )
