"""The system that `install` works on: this one, or an image that is mounted at some folder."""

from pathlib import Path
from typing import NamedTuple

from ...errors import BacklightError
from .. import complain, say
from .system import DATA, SCRIPTS, run

# Where a distribution's package puts what an administrator puts in the folder on the left.
DISTRIBUTIONS_FOLDERS = {
    "usr/local/": "usr/",
    "etc/sysusers.d/": "usr/lib/sysusers.d/",
    "etc/tmpfiles.d/": "usr/lib/tmpfiles.d/",
    "etc/udev/": "usr/lib/udev/",
    "etc/dbus-1/": "usr/share/dbus-1/",
}


class Target(NamedTuple):
    """`root` is where the system is mounted now. `prefix` is where it has backlightd, if given."""

    root: Path
    prefix: Path | None

    @property
    def is_this_system(self) -> bool:
        return self.root == Path("/")

    @property
    def is_a_distributions_package(self) -> bool:
        return self.prefix == Path("/usr")

    def at_run_time(self, place: str) -> Path:
        """Turn one of the places in `install.FILES` into its path on the running target."""
        for usual, other in (
            DISTRIBUTIONS_FOLDERS.items() if self.is_a_distributions_package else ()
        ):
            if place.startswith(usual):
                return Path("/", other, place.removeprefix(usual))
        return Path("/", place)

    def now(self, place: str) -> Path:
        """The same place, under `root`."""
        return self.root / self.at_run_time(place).relative_to("/")

    def scripts(self) -> Path:
        """The folder of the commands, on the running target."""
        return self._for_a_unit(self.prefix / "bin" if self.prefix else self._inside(SCRIPTS))

    def c_programs(self) -> Path:
        """The folder of backlightd-guard and backlightd-off, on the running target."""
        if not self.prefix:
            return self._for_a_unit(self._inside(DATA.parent / "linux"))
        # The target's Python, and so its folder, may differ from the one that runs this.
        where = self.root / self.prefix.relative_to("/")
        guards = where.glob("lib*/python3*/*-packages/backlightd/linux/backlightd-guard")
        # lib64 is often a link to lib.
        found = {each.parent for each in guards if each.parent == each.parent.resolve()}
        if len(found) != 1:
            raise BacklightError(
                f"{where} holds {len(found)} copies of the Python package backlightd, and needs "
                "one; install it there first, or correct --prefix"
            )
        return self._for_a_unit(self._inside(found.pop()))

    def _inside(self, folder: Path) -> Path:
        return "/" / folder.relative_to(self.root) if folder.is_relative_to(self.root) else folder

    @staticmethod
    def _for_a_unit(folder: Path) -> Path:
        if not str(folder).isprintable() or set(str(folder)) & set("\"'\\$"):
            raise BacklightError(f"systemd cannot run a program in {folder}; install it elsewhere")
        return folder

    def add_the_users(self) -> None:
        """Make the service's users in an image, which could not do so with a read-only /etc."""
        command = ("systemd-sysusers", f"--root={self.root}", "backlightd.conf")
        if not (self.root / "etc/passwd").exists():  # a package's files, and no system yet
            say("If the image's /etc will be read-only, run systemd-sysusers as you build it.")
            return
        try:
            run(*command)
        except BacklightError as error:
            complain(
                "backlightd",
                f"warning: the service's users are not in the image yet, so it will not start "
                f"with a read-only /etc: {error}",
            )
