import inspect
import tempfile
import time

import pytest
from harness import Daemon, PrivateBus


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """An async test runs on the simulated clock."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    import simulated

    names = inspect.signature(pyfuncitem.obj).parameters
    simulated.run(pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names}))
    return True


def pytest_sessionfinish(session):
    """A test that was skipped, or was allowed to fail, has shown nothing. So it fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if reporter.stats.keys() & {"skipped", "xfailed"}:
        reporter.write_line("\nFAILED: no test may be skipped, or be expected to fail.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def bus():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        bus = PrivateBus(folder)
        yield bus
        bus.stop()


@pytest.fixture
def start(bus, tmp_path):
    """Starts the daemon. It must exit 0 on SIGTERM, and its log is shown on failure."""
    daemons = []

    def start(config, *options, **more):
        daemons.append(Daemon(bus, tmp_path, config, *options, **more))
        return daemons[-1]

    yield start
    for daemon in daemons:
        print(daemon.log)
        daemon.stop()


@pytest.fixture
def wall(monkeypatch):
    from simulated import Wall

    yield Wall(monkeypatch)
    monkeypatch.undo()
    time.tzset()
