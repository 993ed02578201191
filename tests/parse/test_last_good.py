"""The last good configuration: never a dark screen, and never a limit that has been lifted."""

import os
import shutil

import pytest
from harness import KEYPAD, toml

from backlightd.common.errors import ConfigError
from backlightd.config import last_good as config_file
from backlightd.config.last_good import ConfigFile

TYPO = "max_level = = 1"


class System:
    """A file with a drop-in, and the two folders in which the service keeps its copies."""

    def __init__(self, folder):
        self.path, self.drop_in = folder / "c", folder / "c.d/unit.toml"
        self.run, self.var = folder / "run", folder / "var"
        for each in (self.drop_in.parent, self.run, self.var):
            each.mkdir()
        self.path.write_text(toml(a=KEYPAD))
        self.limit(7000)

    def limit(self, level):
        self.drop_in.write_text(toml(a={"max_level": level}))

    def start(self, is_running=False):
        """Returns each backlight's highest level."""
        self.file = ConfigFile(str(self.path), [self.run / "copy", self.var / "copy"], is_running)
        return self.apply(self.file.load_or_last_good())

    def reload(self):
        return self.apply(self.file.load())

    def boot(self):
        (self.run / "copy").unlink(missing_ok=True)
        return self.start()

    def apply(self, config):
        self.file.keep_as_last_good()
        return [each.light.scale.highest for each in config.backlights]


@pytest.fixture
def system(tmp_path):
    system = System(tmp_path)
    assert system.start() == [7000]
    return system


@pytest.fixture
def fill(monkeypatch):
    """Makes writes fail in the folders that it is given."""
    write = config_file.write_atomically

    def fill(*full):
        def write_or_fail(path, content):
            if path.parent in full:
                raise OSError(28, "No space left on device")
            write(path, content)

        monkeypatch.setattr(config_file, "write_atomically", write_or_fail)

    return fill


def link_to_a_mount_point(system):
    shutil.rmtree(system.drop_in.parent)
    (system.path.parent / "mnt").mkdir()
    system.drop_in.parent.symlink_to("mnt")


def link_into_a_partition(system):
    shutil.rmtree(system.drop_in.parent)
    system.drop_in.parent.symlink_to("mnt/unit")


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda system: system.path.write_text(TYPO), "not valid TOML"),
        (lambda system: system.drop_in.write_text(TYPO), "not valid TOML"),
        (lambda system: system.path.unlink(), "No such file"),
        (lambda system: system.path.write_text(""), "failed save"),
        (lambda system: system.drop_in.write_text("\n"), "failed save"),
        (link_to_a_mount_point, "mount"),
        (link_into_a_partition, "mount"),
    ],
)
def test_a_mishap_changes_nothing_at_a_reload_a_restart_or_a_boot(system, mishap, words):
    mishap(system)
    with pytest.raises(ConfigError, match=words):
        system.reload()
    assert system.start(is_running=True) == system.boot() == system.boot() == [7000]
    assert words in system.file.mistakes[0]


def test_a_drop_in_may_be_deleted_on_purpose(system):
    system.drop_in.unlink()
    assert system.reload() == [10000]


def test_a_file_with_no_backlight_applies_only_after_a_stop(system):
    system.drop_in.unlink()
    system.path.write_text("# nothing")
    with pytest.raises(ConfigError, match="no backlight"):
        system.reload()
    assert system.start(is_running=True) == [7000]
    assert system.start() == system.start(is_running=True) == system.reload() == []
    system.path.write_text(TYPO)
    with pytest.raises(ConfigError):  # the pins that it once drove may have other uses now
        system.boot()


@pytest.mark.parametrize("full", ["run", "var"])
def test_a_full_folder_never_brings_an_older_copy_back(system, fill, full):
    fill(getattr(system, full))
    system.limit(3000)
    system.reload()
    system.path.write_text(TYPO)
    assert system.start(is_running=True) == [3000]
    assert "7000" not in "".join(each.read_text() for each in system.path.parent.glob("*/copy"))


def test_with_both_folders_full_it_says_so_and_has_no_copy(system, fill):
    fill(system.run, system.var)
    system.limit(3000)
    with pytest.raises(OSError, match="No space"):
        system.reload()
    system.path.write_text(TYPO)
    with pytest.raises(ConfigError):
        system.start()


def test_a_copy_on_a_read_only_disk_may_be_old_so_it_is_not_used(system, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != system.var)
    system.path.write_text(TYPO)
    assert system.start() == [7000]  # from /run
    with pytest.raises(ConfigError):
        system.boot()


def test_a_boot_with_the_same_file_writes_nothing_to_the_disk(system):
    before = (system.var / "copy").stat()
    system.boot()
    assert (system.var / "copy").stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.parametrize(
    "damage", ["", "5", "[5]", '[["c", 5]]', '[["c", [5]]]', "[" * 10**5], ids=len
)
def test_a_damaged_copy_counts_as_none(system, damage):
    (system.var / "copy").write_text(damage)
    assert system.boot() == [7000]
    (system.var / "copy").write_text(damage)
    system.path.write_text(TYPO)
    with pytest.raises(ConfigError, match="not valid TOML"):
        system.boot()
