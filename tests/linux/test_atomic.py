"""The one function that replaces a file."""

import os
import resource

import pytest

from backlightd.linux.atomic import write_atomically


def test_the_file_gets_its_content_and_mode_despite_what_a_crash_left(tmp_path):
    (tmp_path / ".state.new").write_text("half of it")
    write_atomically(tmp_path / "state", b"new", 0o640)
    assert os.listdir(tmp_path) == ["state"]
    assert (tmp_path / "state").read_bytes() == b"new"
    assert (tmp_path / "state").stat().st_mode & 0o777 == 0o640


def test_a_write_that_runs_out_of_room_leaves_only_the_old_file(tmp_path):
    (tmp_path / "state").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_atomically(tmp_path / "state", bytes(200))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(tmp_path) == ["state"] and (tmp_path / "state").read_text() == "old"
