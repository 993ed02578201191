"""A Raspberry Pi's config.txt."""

from pathlib import Path

from ..dialogue import Dialogue
from .changes import Change

CONFIG_TXT = (Path("/boot/firmware/config.txt"), Path("/boot/config.txt"))


def offer(talk: Dialogue, overlay: str, may_change: bool) -> tuple[list[Change], str]:
    """Also returns what is left for the user to do."""
    path = next((each for each in CONFIG_TXT if each.exists()), CONFIG_TXT[0])
    old = path.read_bytes() if path.exists() else None
    if old and _applies(overlay, old):
        return [], "reboot"
    # The file may end under a header for another model.
    talk.say(f"PWM needs these lines at the end of {path}:", "  [all]", f"  {overlay}")
    if old is None or not (may_change and talk.confirm("Add them, keeping a copy?", False)):
        return [], f"add {overlay} to {path}, and reboot"
    end = "\r\n" if b"\r\n" in old else "\n"
    return [Change(path, old + end.join(["", "[all]", overlay, ""]).encode())], "reboot"


def _applies(overlay: str, text: bytes) -> bool:
    """To every model."""
    header = b"[all]"
    for line in map(bytes.strip, text.splitlines()):
        if line.startswith(b"["):
            header = line
        elif line == overlay.encode() and header == b"[all]":
            return True
    return False
