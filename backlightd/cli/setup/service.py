"""Makes the configuration readable for the service, restarts it, and checks that it loaded it."""

import stat
from contextlib import closing
from pathlib import Path

from ...bus.client import Client
from ...common.errors import BacklightError
from ...config.last_good import USING_LAST_GOOD
from ..admin.installation import USER, can_read, parts_of
from ..admin.system import run


def make_readable(configuration: Path) -> list[str]:
    """Make the file and its drop-ins readable by everyone, where the service cannot read them.

    Return a sentence for each path that was changed. Raises BacklightError if the service still
    cannot read one.
    """
    return [sentence for path in parts_of(configuration) for sentence in _make_readable(path)]


def _make_readable(path: Path) -> list[str]:
    if not path.exists() or can_read(path):
        return []
    mode = stat.S_IMODE(path.stat().st_mode)
    enter = stat.S_IXGRP | stat.S_IXOTH if path.is_dir() else 0
    path.chmod(mode | stat.S_IRGRP | stat.S_IROTH | enter)  # the configuration holds no secret
    if not can_read(path):
        path.chmod(mode)
        raise BacklightError(
            f"the service cannot read {path.resolve()}, so nothing was changed; "
            f"let the user {USER} enter each folder above it (chmod o+x), and run this again"
        )
    return [f"Made {path} readable by everyone, as the service could not read it."]


def restart() -> None:
    """Restart the service, and wait until it has started. Raises BacklightError if it fails."""
    try:
        run("systemctl", "restart", "backlightd.service")
    except BacklightError as error:
        # Keep only the first line of systemctl's message, as the rest suggests other commands.
        cause = str(error).partition("\n")[0].rstrip(".")
        raise BacklightError(f"{cause}; see: journalctl -u backlightd") from None


def stop() -> None:
    """Stop the service. Raises BacklightError if that fails."""
    run("systemctl", "stop", "backlightd.service")


def notices_of(name: str) -> list[str]:
    """Return the notices that the running service has for the backlight `name`.

    Raises BacklightError if the service has fallen back to its last good configuration, does not
    have this backlight, or does not answer.
    """
    with closing(Client(session=False)) as client:
        backlights = client.backlights()
    for notice in (text for each in backlights.values() for text in each["Notices"]):
        if notice.startswith(USING_LAST_GOOD):
            mistake = notice.removeprefix(USING_LAST_GOOD).strip()
            raise BacklightError(f"the service cannot load its configuration: {mistake}")
    if name not in backlights:
        raise BacklightError(
            f"the service lacks {name}; see which file it loads with: systemctl cat backlightd"
        )
    return list(backlights[name]["Notices"])
