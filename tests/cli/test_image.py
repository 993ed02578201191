"""Building backlightd into an image."""

import os
import re
import shutil
import sys
import xml.etree.ElementTree as ET

import pytest
from harness import BIN, INTERFACE, KEYPAD, NO_BUS, REPO, run, toml

import backlightd
from backlightd.cli.admin import install

XML = REPO / f"etc/dbus/{INTERFACE}.xml"


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


def image_with_the_package(image, prefix):
    """Only what `install` looks for, under another version of Python than ours."""
    for file in (
        "bin/backlightd",
        "lib/python3.14/site-packages/backlightd/linux/backlightd-guard",
    ):
        (path := image / prefix / file).parent.mkdir(parents=True)
        path.touch()
    (image / prefix / "lib64").symlink_to("lib")
    return files_in(image)


@pytest.mark.parametrize("prefix", ["usr", "opt/light"])
def test_with_a_prefix_nothing_of_the_build_host_is_in_the_image(tmp_path, prefix):
    before = image_with_the_package(tmp_path, prefix)
    options = ("--root", tmp_path, "--prefix", f"/{prefix}/")
    for _ in range(2):
        assert run(BIN / "backlightd", "install", *options).stderr == ""
    added = [tmp_path / name for name in files_in(tmp_path) - before]
    texts = [str(path.readlink()) if path.is_symlink() else path.read_text() for path in added]
    assert not any(str(host) in text for text in texts for host in (REPO, BIN, tmp_path))
    programs = re.findall(r'(?m)^Exec(?:Start|Stop)="(.*?)"', "".join(texts))
    assert {os.path.dirname(each) for each in programs} == {
        f"/{prefix}/bin",
        f"/{prefix}/lib/python3.14/site-packages/backlightd/linux",
    }
    links = [path.readlink() for path in added if path.is_symlink() and path.suffix]
    assert len(links) == 2 and all((tmp_path / link.relative_to("/")).exists() for link in links)
    if prefix == "usr":
        assert not (tmp_path / "usr/local").exists()
        assert {path.name for path in (tmp_path / "etc").iterdir()} == {"backlightd", "systemd"}
        assert (tmp_path / f"usr/share/dbus-1/interfaces/{XML.name}").exists()
    run(BIN / "backlightd", "uninstall", *options)
    assert files_in(tmp_path) - before == {"etc/backlightd/backlightd.toml"}


def test_a_prefix_that_does_not_fit_is_refused(tmp_path):
    for options, words in (
        (["--prefix", "/usr"], "needs --root"),
        (["--root", tmp_path, "--prefix", "usr"], "such as /usr"),
        (["--root", tmp_path, "--prefix", "/usr"], "install it there first"),
    ):
        done = run(BIN / "backlightd", "install", *options, check=False)
        assert (done.returncode, files_in(tmp_path)) == (1, set()) and words in done.stderr


def test_an_image_gets_the_users(tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    run(BIN / "backlightd", "install", "--root", tmp_path)
    users = re.findall(r"(?m)^[\w-]+", (tmp_path / "etc/passwd").read_text())
    assert users == ["root", "backlightd", "backlightd-mqtt"]
    assert "gpio:" in (tmp_path / "etc/group").read_text()


def test_it_works_with_only_pyc_files(tmp_path):
    shutil.copytree(backlightd.__path__[0], tmp_path / "backlightd")  # with its C built
    run(sys.executable, "-m", "compileall", "-b", "-q", "backlightd", cwd=tmp_path)
    for source in tmp_path.rglob("*.py"):
        source.unlink()
    command = (sys.executable, "-m", "backlightd")
    run(*command, "install", "--root", "image", cwd=tmp_path)
    units = tmp_path / "image/usr/local/lib/systemd/system"
    assert f"{tmp_path}/backlightd/linux" in (units / "backlightd-off.service").read_text()
    run(*command, "check", REPO / "etc/examples/handheld.toml", cwd=tmp_path)


@pytest.mark.parametrize(
    ("module", "library", "command"),
    [
        ("jeepney", "jeepney", ["backlightctl", "get"]),
        ("jeepney", "jeepney", ["backlightd", "selftest", "--yes"]),
        ("evdev", "evdev", ["backlightd", "check", REPO / "etc/examples/handheld.toml"]),
        ("charset_normalizer", "charset-normalizer", ["backlightd", "check", "file"]),
        ("tomllib", "tomllib", ["backlightd", "check", "file"]),
        ("dbus_next", "dbus-next", ["backlightd", "--simulate", "--session", "--config", "file"]),
    ],
)
def test_a_missing_library_is_named(tmp_path, module, library, command):
    (tmp_path / "file").write_text(toml(a=KEYPAD))
    (tmp_path / f"{module}.py").write_text(f"raise ModuleNotFoundError(name={module!r})")
    env = NO_BUS | {"PYTHONPATH": str(tmp_path)}
    done = run(BIN / command[0], *command[1:], env=env, cwd=tmp_path, check=False)
    assert done.returncode == 1 and f"needs the Python library {library};" in done.stderr


def test_installing_triggers_every_subsystem_that_has_a_udev_rule():
    rules = "".join(each.read_text() for each in REPO.glob("udev/*.rules"))
    assert set(re.findall(r'SUBSYSTEM[=!]="(\w+)"', rules)) == set(install.SUBSYSTEMS)


def test_the_xml_is_the_live_interface_and_gdbus_codegen_takes_it(start, tmp_path):
    def canonical(xml):
        interface = ET.fromstring(xml).find(f"interface[@name='{INTERFACE}']")
        return ET.canonicalize(ET.tostring(interface), strip_text=True)

    light = start(toml(a=KEYPAD), "--simulate")["a"]
    live = light.call("Introspect", interface="org.freedesktop.DBus.Introspectable")
    assert canonical(XML.read_text()) == canonical(live), "run tools/write_docs.py"
    env = os.environ | {"PATH": os.defpath}  # it runs on the system's Python
    done = run("gdbus-codegen", "--generate-c-code=stubs", XML, cwd=tmp_path, env=env)
    assert done.stderr == "" and "call_set_brightness_sync" in (tmp_path / "stubs.h").read_text()


def test_the_manuals_c_example(start, tmp_path):
    (source,) = re.findall(r"(?s)```c\n(.*?)```", (REPO / "docs/image.md").read_text())
    (tmp_path / "dim.c").write_text(source)
    run("cc", "-Wall", "-Wextra", "-Werror", "dim.c", "-lsystemd", cwd=tmp_path)
    daemon = start(toml(panel=KEYPAD), "--simulate")
    env = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": daemon.bus.address}
    assert run(tmp_path / "a.out", env=env).stdout == "The brightness is 30%.\n"
    assert daemon["panel"].Brightness == 30
    daemon.stop()
    assert run(tmp_path / "a.out", env=env, check=False).returncode == 1
