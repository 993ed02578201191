"""`backlightd selftest`: tests the real wiring through the running service, one signal at a time.

The daemon shows the levels and takes the readings (`light/tester.py`), and this command judges
them. Only the spare GPIO of --probe is read by the command itself. Each of these files judges one
kind of signal, and returns steps that have passed, have failed or are not verified:

  service.py      the service's pins and its real-time priority
  fault_lines.py  the levels of the fault lines
  easyscale.py    the timing of EasyScale frames, and their acknowledge
  probe.py        the signal on each driven pin
  light.py        the light itself
  guard.py        the cut of a TLC5960's supply
  faults.py       every fault and failed write during the test

Three rules hold for all of them:

- A step passes only if the fault that it looks for would have given another reading.
- Whatever goes wrong in the daemon fails the test. No step needs to handle that.
- Advice says what to measure or repair. It never makes a step pass by removing a protection.

`step.py` has the types that they share, and `report.py` prints the results. docs/selftest.md is the
user's guide.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from ... import config
from ...bus.client import Client
from ...chips import title
from ...chips.wiring import EasyScaleWiring
from ...common.errors import BacklightError, ConfigError, InvalidValue, listing
from ...linux.gpio.probe import Probe
from ...parse import addresses
from ...parse.drop_ins import merge
from .. import FAILED, USAGE, complain
from ..dialogue import Dialogue
from ..interruptions import Interruptions
from ..remote_tester import RemoteTester
from . import easyscale, fault_lines, faults, guard, light, service
from . import probe as driven_pins
from .report import Report
from .step import Step, Subject


class SelfTestOptions(NamedTuple):
    """The command-line options of `backlightd selftest`."""

    path: str  # of the configuration
    name: str | None  # the backlight to test, or None for all
    yes: bool  # ask no questions
    as_json: bool
    probe: str | None  # the name of a spare GPIO, with which to measure the driven pins
    session: bool  # use the session bus
    required: Sequence[str] = ()  # the names of the steps that must pass


def selftest(options: SelfTestOptions) -> int:
    """Test the backlights, and return the exit code."""
    if not (options.yes or os.isatty(0)):
        complain("backlightd", "there is no terminal to ask on; use --yes to ask nothing")
        return USAGE
    report = Report(options.as_json, attended=not options.yes)
    try:
        _test(options, report)
    except InvalidValue as error:
        complain("backlightd", error)
        return USAGE
    except BacklightError as error:
        name = "configuration" if isinstance(error, ConfigError) else "service"
        report.add(None, Step(name, "failed", "; ".join(error.args)))
    for name in options.required:
        report.require(name)
    report.finish()
    return FAILED if report.has_failed else 0


def _test(options: SelfTestOptions, report: Report) -> None:
    files = config.read(options.path)
    chosen = _choose(config.from_files(files), options)
    # Set this only after validation. No valid key holds a secret, but an unknown one might.
    report.configuration = merge(files).data
    talk = Dialogue(not options.yes, on_stderr=options.as_json, interruptions=Interruptions())
    with ExitStack() as stack:
        probe = stack.enter_context(closing(_open_probe(options.probe))) if options.probe else None
        client = stack.enter_context(closing(Client(options.session)))
        served = client.backlights()
        for settings in chosen:
            name = settings.name
            report.heading(f"{name}: {title(settings.light.chip)}")
            if name not in served:
                observed = "The service does not have this backlight."
                report.add(name, Step("pins", "failed", observed, service.RESTART))
                continue
            subject = Subject(settings, RemoteTester(client, name), talk)
            for step in _steps(subject, probe):
                report.add(name, step)


def _choose(
    configuration: config.Config, options: SelfTestOptions
) -> list[config.BacklightSettings]:
    """Return the backlights to test. Raise InvalidValue if the options do not fit the file."""
    backlights = list(configuration.backlights)
    there_are = listing(each.name for each in backlights)
    if not backlights:
        raise ConfigError(f"{options.path} has no backlight; run: sudo backlightd setup")
    if options.name:
        alike = [each for each in backlights if each.name.lower() == options.name.lower()]
        backlights = [each for each in alike if each.name == options.name] or alike
        if len(backlights) != 1:
            raise InvalidValue(f"there is no backlight {options.name}; there are: {there_are}")
    if options.probe and len(backlights) > 1:
        raise InvalidValue(f"--probe tests one backlight; name one of: {there_are}")
    return backlights


def _open_probe(name: str) -> Probe:
    try:
        return Probe(addresses.gpio(name))
    except (ValueError, BacklightError) as error:
        raise InvalidValue(f"--probe: {error}") from None


def _steps(subject: Subject, probe: Probe | None) -> Iterator[Step]:
    """Run the steps that apply to this wiring, from the pins outwards to the light."""
    yield (pins := service.pins(subject))
    if pins.result == "failed":
        return
    if subject.is_shorted and (short := faults.recorded(subject)):
        yield short
        yield from fault_lines.steps(subject, probe)  # these show which line is low
        return
    yield from service.priority(subject)
    wiring, lines_work = subject.wiring, True
    try:
        if wiring.senses:
            yield from (lines := list(fault_lines.steps(subject, probe)))
            lines_work = all(step.result != "failed" for step in lines)
        outcome = faults.give_time_to_report(subject, lines_work)
        for terminal in wiring.sequence:
            if isinstance(terminal, EasyScaleWiring):
                yield from easyscale.steps(subject, terminal)
        yield from driven_pins.steps(subject, probe)
        yield from light.steps(subject)
        if lines_work:
            yield from guard.steps(subject)
    except BacklightError as error:
        outcome = faults.stopped_by(error)
    subject.tester.end()
    yield faults.recorded(subject) or outcome
