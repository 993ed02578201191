"""The daemon keeps large libraries that it does not use out of its memory."""

from pathlib import Path

from harness import KEYPAD, toml


def test_it_loads_neither_openssl_nor_glib(start, tmp_path):
    (tmp_path / "gi.py").write_text("raise SystemExit('gi was imported')")
    daemon = start(toml(a=KEYPAD), "--simulate", prefix=("env", f"PYTHONPATH={tmp_path}"))
    assert "libssl" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
