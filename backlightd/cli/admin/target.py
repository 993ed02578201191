"""Works out the paths on the system that `install` changes: this one, or a mounted image."""

from pathlib import Path
from typing import NamedTuple

from ...common.errors import BacklightError
from .. import complain, say
from .system import DATA, SCRIPTS, run

# Each key is a folder for an administrator's files. Its value is the folder that a distribution's
# package uses for the same files.
DISTRIBUTIONS_FOLDERS = {
    "usr/local/": "usr/",
    "etc/sysusers.d/": "usr/lib/sysusers.d/",
    "etc/tmpfiles.d/": "usr/lib/tmpfiles.d/",
    "etc/udev/": "usr/lib/udev/",
    "etc/dbus-1/": "usr/share/dbus-1/",
}


class Target(NamedTuple):
    """The system that `install` or `uninstall` works on.

    `root` is the folder where that system is mounted, and is / for the running system. `prefix` is
    where backlightd is installed as that system will see it, such as /usr, or None if not given.
    """

    root: Path
    prefix: Path | None

    @property
    def is_this_system(self) -> bool:
        return self.root == Path("/")

    @property
    def is_a_distributions_package(self) -> bool:
        return self.prefix == Path("/usr")

    def at_run_time(self, place: str) -> Path:
        """Return the path that a place in `install.FILES` has when the target is running."""
        for usual, other in (
            DISTRIBUTIONS_FOLDERS.items() if self.is_a_distributions_package else ()
        ):
            if place.startswith(usual):
                return Path("/", other, place.removeprefix(usual))
        return Path("/", place)

    def under_root(self, place: str) -> Path:
        """Return the path under `root` at which this process reaches a place in `install.FILES`."""
        return self.root / self.at_run_time(place).relative_to("/")

    def scripts(self) -> Path:
        """Return the folder of the commands, as the running target sees it."""
        return self._for_a_unit(self.prefix / "bin" if self.prefix else self._inside(SCRIPTS))

    def c_programs(self) -> Path:
        """Return the folder of backlightd-guard and backlightd-off, as the running target sees it.

        Raises BacklightError unless `prefix`, if given, holds exactly one copy of the package.
        """
        if not self.prefix:
            return self._for_a_unit(self._inside(DATA.parent / "linux"))
        # Search for the folder, because its name includes the target's Python version. That may
        # differ from the version that runs this code.
        where = self.root / self.prefix.relative_to("/")
        guards = where.glob("lib*/python3*/*-packages/backlightd/linux/backlightd-guard")
        # Skip paths through symbolic links. lib64 is often a link to lib, and would count twice.
        found = {each.parent for each in guards if each.parent == each.parent.resolve()}
        if len(found) != 1:
            raise BacklightError(
                f"{where} holds {len(found)} copies of the Python package backlightd, and needs "
                "one; install it there first, or correct --prefix"
            )
        return self._for_a_unit(self._inside(found.pop()))

    def _inside(self, folder: Path) -> Path:
        """Return a folder's path as the target sees it. A folder outside `root` is unchanged."""
        return "/" / folder.relative_to(self.root) if folder.is_relative_to(self.root) else folder

    @staticmethod
    def _for_a_unit(folder: Path) -> Path:
        """Return `folder`, or raise BacklightError if a unit file cannot hold its name."""
        if not str(folder).isprintable() or set(str(folder)) & set("\"'\\$"):
            raise BacklightError(f"systemd cannot run a program in {folder}; install it elsewhere")
        return folder

    def add_the_users(self) -> None:
        """Create the service's users in an image. A failure gives only a warning.

        An image with a read-only /etc cannot create them itself when it boots.
        """
        command = ("systemd-sysusers", f"--root={self.root}", "backlightd.conf")
        if not (self.root / "etc/passwd").exists():  # only a package's files, not a whole system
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
