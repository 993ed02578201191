import time
from pathlib import Path

import installed
import pytest
import rig
from harness import run


@pytest.fixture(autouse=True)
def fresh_board(request):
    if not request.node.get_closest_marker("boot"):  # it judges what came before
        rig.reset()
        for history in Path("/run/backlightd").glob("history-*"):
            history.unlink()
    yield
    rig.ctl("stall 0 1")


@pytest.fixture(params=rig.HABITS)
def habit(request):
    """Runs the test under each habit of real GPIO drivers."""
    with rig.habit(request.param):
        yield request.param


@pytest.fixture
def gpio_sim(tmp_path):
    """Makes a chip, labelled "extra", with the named lines."""
    chip = Path("/sys/kernel/config/gpio-sim", tmp_path.name)

    def make(*names):
        for offset, name in enumerate(names):
            (chip / f"bank0/line{offset}").mkdir(parents=True)
            (chip / f"bank0/line{offset}/name").write_text(name)
        (chip / "bank0/label").write_text("extra")
        (chip / "bank0/num_lines").write_text(str(len(names)))
        (chip / "live").write_text("1")
        return chip

    yield make
    (chip / "live").write_text("0")


@pytest.fixture
def pca9685():
    """The name of its controller."""
    rig.load("i2c/i2c-stub", "chip_addr=0x40")
    (bus,) = Path("/sys/bus/i2c/devices").glob("i2c-*")
    (bus / "new_device").write_text("pca9685 0x40")
    yield bus.name.removeprefix("i2c-") + "-0040"
    run("rmmod", "i2c-stub")


@pytest.fixture(scope="session")
def installation():
    installed.install()


@pytest.fixture
def service(installation):
    """Stopped, with no state and no last good configuration."""
    installed.systemctl("stop")
    installed.forget_everything()
    rig.reset()
    run("udevadm", "settle")
    service = installed.Service()
    yield service
    installed.mend_python()
    installed.systemctl("stop", check=False)
    print(log := service.log)
    if installed.DROP_IN.exists():
        installed.DROP_IN.unlink()
        run("systemctl", "daemon-reload")
    assert "Traceback" not in log


@pytest.fixture
def wall_clock():
    began = time.time() - time.monotonic()
    rig.set_zone("UTC")
    yield
    rig.set_zone("UTC")
    time.clock_settime(time.CLOCK_REALTIME, began + time.monotonic())


def pytest_collection_modifyitems(items):
    """Run first the test that begins with no display, as vkms stays loaded once a test uses it."""
    items.sort(key=lambda item: item.name != "test_the_display")
