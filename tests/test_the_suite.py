"""A run passes only if every test has run, and none has failed unseen."""

import shutil

import pytest
from harness import BIN, REPO, run

PASSES = "import pytest, threading\ndef test_fine(): pass\n"


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ("", 0),
        ("def test_it(): pytest.skip('no time')", 1),
        ("@pytest.mark.xfail\ndef test_it(): assert False", 1),
        ("pytest.importorskip('missing')", 1),
        ("def test_it(): (t := threading.Thread(target=lambda: 1 / 0)).start(); t.join()", 1),
    ],
    ids=["nothing", "a skip", "an expected failure", "a skipped file", "a thread's failure"],
)
def test_what_fails_a_run(tmp_path, more, code):
    (tests := tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "tests/conftest.py", "tests/harness.py"):
        shutil.copy(REPO / name, tmp_path / name)
    (tests / "test_a.py").write_text(PASSES)
    (tests / "test_b.py").write_text(PASSES + more)
    done = run(BIN / "pytest", "-p", "no:hypothesispytest", cwd=tmp_path, check=False)
    assert done.returncode == code, done.stdout
