"""Man pages, completion, installing, and the Python packages."""

import os
import re
import shutil
import sys

import pytest
from harness import BIN, KEYPAD, NO_BUS, REPO, TV, run, toml, without

from backlightd import __version__
from backlightd.cli import arguments
from backlightd.cli.ctl import declared, request

EXAMPLES = len(list(REPO.glob("etc/examples/*.toml")))


@pytest.mark.parametrize(
    ("name", "page", "module"),
    [("backlightctl", "backlightctl.1", request), ("backlightd", "backlightd.8", arguments)],
)
def test_man_pages_and_completion_know_every_command_and_option(name, page, module):
    actions = module.parser()._actions
    options = {each for action in actions for each in action.option_strings if len(each) > 2}
    commands = {each for action in actions for each in action.choices or ()}
    commands |= set(getattr(module, "COMMANDS", ()))
    commands |= declared.commands().keys() if module is request else set()
    manual = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", REPO / "etc/man" / page)
    assert manual.stderr == ""
    assert options | commands <= set(re.findall(r"[\w-]+", manual.stdout))
    for typed, expected in (("-", options), ("", commands)):
        script = f'. "$0"; _{name} {name} "{typed}" {name}; echo "${{COMPREPLY[@]}}"'
        offered = run("bash", "-c", script, REPO / "etc/completion" / name).stdout
        assert set(offered.split()) == expected


@pytest.mark.parametrize("name", sorted(arguments.COMMANDS.keys() - {"help"}))
def test_a_commands_help_lists_exactly_the_options_that_it_takes(name, capsys):
    def outcome(*words):
        try:
            arguments.read(list(words))
        except SystemExit as stop:
            return stop.code, "".join(capsys.readouterr())
        return None, ""

    code, text = outcome(name, "--help")
    assert code == 0 and text.startswith(f"usage: backlightd {name} [OPTIONS]")
    assert outcome("help", name) == outcome("-h", name) == (0, text)
    assert f"\n  {name} " in outcome("--help")[1]
    for action in arguments.parser()._actions:
        for flag in set(action.option_strings) - {"-h", "--help", "-V", "--version"}:
            words = [flag] if action.nargs == 0 else [flag, "value"]
            code, message = outcome(name, *words)
            assert outcome(*words, name) == (code, message), "it may come first"
            if re.search(rf"(?m)^  {flag}\b", text):
                assert code is None
            else:
                assert code == 2 and message.endswith(f"; see backlightd {name} --help\n")


@pytest.mark.parametrize(
    "words", [("check", ""), ("check", "a", "--config", "b"), ("demo", "a"), ("help", "nothing")]
)
def test_an_argument_that_does_not_fit_is_refused(words):
    assert run(BIN / "backlightd", *words, check=False).returncode == 2


def test_an_empty_option_is_not_taken_for_the_default():
    assert run(BIN / "backlightd", "check", "--config", "", check=False).returncode == 2


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        (TV | {"on_exit": "keep"}, True),
        (TV, False),
        (without(TV, "fault") | {"on_exit": "keep"}, False),
    ],
)
def test_check_warns_of_a_supply_that_cannot_be_kept_on(tmp_path, keys, warns):
    (tmp_path / "file").write_text(toml(tv=keys))
    assert ("has no effect" in run(BIN / "backlightd", "check", tmp_path / "file").stderr) == warns


def test_install_into_an_image_is_repeatable_and_keeps_the_configuration(tmp_path):
    def files():
        return {str(p.relative_to(tmp_path)) for p in tmp_path.rglob("*") if not p.is_dir()}

    assert "nothing to remove" in run(BIN / "backlightd", "uninstall", "--root", tmp_path).stdout
    assert "not in the image" in run(BIN / "backlightd", "install", "--root", tmp_path).stderr
    first, mine = files(), toml(a=KEYPAD | {"mirror": "lcd"})
    (tmp_path / "etc/backlightd/backlightd.toml").write_text(mine)
    run(BIN / "backlightd", "install", "--root", tmp_path)
    assert files() == first
    unit = (tmp_path / "usr/local/lib/systemd/system/backlightd.service").read_text()
    assert f'ExecStart="{BIN}/backlightd"\n' in unit
    run(BIN / "backlightd", "install", "--root", tmp_path, "--desktop")
    assert "names=lcd" in (tmp_path / "etc/modprobe.d/backlightd-placeholder.conf").read_text()
    run(BIN / "backlightd", "uninstall", "--root", tmp_path)
    assert files() == {"etc/backlightd/backlightd.toml"}
    assert (tmp_path / "etc/backlightd/backlightd.toml").read_text() == mine


def test_each_placeholder_device_is_given_its_connector(tmp_path):
    run(BIN / "backlightd", "install", "--root", tmp_path)
    displays = {"a": {}, "b": {"display": "card1-DSI-2"}, "c": {"display": "DSI-*"}}
    backlights = {
        name: KEYPAD | {"pwm": f"pwmchip0:{channel}", "mirror": name} | keys
        for channel, (name, keys) in enumerate(displays.items())
    }
    (tmp_path / "etc/backlightd/backlightd.toml").write_text(toml(**backlights))
    said = run(BIN / "backlightd", "install", "--root", tmp_path, "--desktop").stdout
    options = (tmp_path / "etc/modprobe.d/backlightd-placeholder.conf").read_text()
    assert options.endswith(" names=a,b,c displays=,DSI-2,\n")
    assert re.findall(r"to offer (\w)", said) == ["a", "c"]


def test_an_upgrade_moves_an_enabled_service_earlier_and_leaves_a_disabled_one(tmp_path):
    run(BIN / "backlightd", "install", "--root", tmp_path)
    early = tmp_path / "etc/systemd/system/sysinit.target.wants/backlightd.service"
    late = tmp_path / "etc/systemd/system/multi-user.target.wants/backlightd.service"
    late.parent.mkdir(exist_ok=True)
    early.rename(late)
    run(BIN / "backlightd", "install", "--root", tmp_path)
    assert (early.is_symlink(), late.is_symlink()) == (True, False)
    early.unlink()
    run(BIN / "backlightd", "install", "--root", tmp_path)
    assert not early.is_symlink()


def test_the_debian_package_has_this_version():
    assert (REPO / "debian/changelog").read_text().startswith(f"backlightd ({__version__}) ")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    checkout = folder / "checkout"
    shutil.copytree(
        REPO,
        checkout,
        symlinks=True,
        ignore=shutil.ignore_patterns(
            ".git", ".venv", ".*_cache", "build", "dist", "*.so", "*.egg-info"
        ),
    )
    identity = ("-c", "user.name=test", "-c", "user.email=test@localhost")
    for words in (("init",), ("add", "."), ("commit", "-m", "test")):
        run("git", *identity, "-c", "commit.gpgsign=false", *words, cwd=checkout)
    run(sys.executable, "-m", "build", "--outdir", folder, checkout)
    (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+file://{checkout}"}


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_pip_install_gives_working_commands(sources, kind, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env/bin"
    run(scripts / "pip", "install", sources[kind], cwd=tmp_path)
    run(scripts / "python", "-c", "import backlightd.linux.board", cwd=tmp_path)
    (guard,) = tmp_path.glob("env/lib/*/site-packages/backlightd/linux/backlightd-guard")
    assert "for backlightd to start" in run(guard, input="", check=False).stderr
    assert os.access(guard.with_name("backlightd-off"), os.X_OK)
    run(scripts / "backlightctl", "--version", cwd=tmp_path)
    assert "degraded" in run(scripts / "backlightd", "demo", env=NO_BUS, cwd=tmp_path).stdout
    run(scripts / "backlightd", "install", "--desktop", "--root", "image", cwd=tmp_path)
    assert len(list(tmp_path.glob("image/usr/local/share/doc/backlightd/*.toml"))) == EXAMPLES
    assert list(tmp_path.glob("image/usr/src/*/dkms.conf"))


def test_the_sdist_holds_what_its_readme_and_its_tests_need(sources, tmp_path):
    run("tar", "--extract", "--strip-components=1", "--file", sources["sdist"], cwd=tmp_path)
    links = re.findall(r"\]\(([\w./-]+)", (tmp_path / "README.md").read_text())
    assert [path for path in [*links, "LICENSE", ".ci/run"] if not (tmp_path / path).exists()] == []
    run("make", "--dry-run", "demo", "test", "deb", cwd=tmp_path)
    run("tools/need-packages", cwd=tmp_path)
    collect = (BIN / "pytest", "--collect-only", "tests", "tests/kernel", "-o", "pythonpath=tests")
    here, there = (run(*collect, cwd=folder).stdout.splitlines() for folder in (REPO, tmp_path))
    assert there[:-1] == here[:-1]  # the last line says how long it took
