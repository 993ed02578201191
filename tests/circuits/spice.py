"""Runs the manual's netlists in ngspice, with whatever a test connects to them."""

import re
import subprocess
from itertools import product
from pathlib import Path

CIRCUITS = Path(__file__).parents[2] / "docs/circuits"
OPTIONS = ".options reltol=1e-5 method=gear"
TOLERANCES = {"R": 0.05, "C": 0.2}
PREFIXES = {"p": 1e-12, "u": 1e-6, "k": 1e3, "Meg": 1e6, "": 1}


def number(text):
    digits, prefix = re.fullmatch(r"([\d.]+)(\D*)", text).groups()
    return float(digits) * PREFIXES[prefix]


def _where(name):
    """A part, a parameter, or a part's own parameter, and then its value."""
    return rf"(?m)(^{name} \S+ \S+ |^\.param {name} = | {name}=)(\S+)"


class Netlist:
    def __init__(self, name, *connected, analysis="op"):
        self.analysis = analysis
        drawn = (CIRCUITS / f"{name}.cir").read_text()
        self.text = drawn.replace(".include pins.lib", (CIRCUITS / "pins.lib").read_text())
        self.text += "\n".join(connected)

    def __getitem__(self, name):
        return number(re.findall(_where(name), self.text)[-1][1])

    def without(self, part):
        self.text, count = re.subn(rf"(?m)^{part} .*\n", "", self.text)
        assert count == 1
        return self

    def limits(self, name):
        if found := re.search(rf"\.param {name} = \S+ ; (\S+) to (\S+)", self.text):
            return [number(each) for each in found.groups()]
        return [self[name] * (1 + sign * TOLERANCES[name[0]]) for sign in (-1, 1)]

    def corners(self, varied, wanted, analysis=None, **values):
        """A run for each combination of the limits of those that are `varied`."""
        names = varied.split()
        return [
            self.run(wanted, analysis, **values, **dict(zip(names, corner, strict=True)))
            for corner in product(*map(self.limits, names))
        ]

    def run(self, wanted, analysis=None, **values):
        """`wanted` is an expression, or a tuple of them."""
        text, analysis = self.text, analysis or self.analysis
        for name, value in values.items():
            text, count = re.subn(_where(name), rf"\g<1>{value}", text)
            assert count, name
        expressions = [wanted] if isinstance(wanted, str) else wanted
        prints = "".join(f"let answer = mean({each})\nprint answer\n" for each in expressions)
        deck = f"{text}\n{OPTIONS}\n.control\n{analysis}\n{prints}quit\n.endc\n.end\n"
        command = ["ngspice", "--no-spiceinit", "--batch"]
        done = subprocess.run(command, input=deck, capture_output=True, text=True, timeout=120)
        output = done.stdout + done.stderr
        answers = [float(each) for each in re.findall(r"(?m)^answer = (\S+)", output)]
        assert len(answers) == len(expressions) and "error" not in output.lower(), output[-999:]
        return answers[0] if isinstance(wanted, str) else answers


def driven(pin, level, driver="gpio_output"):
    """A GPIO, whose current is i(vPIN). `level` is 0, 1 or a source's waveform."""
    return (
        f"V{pin}_level {pin}_level 0 {level}\n"
        f"X{pin}_gpio {pin}_gpio {pin}_level {driver}\nV{pin} {pin}_gpio {pin} 0"
    )


def undriven(pin, up):
    return f"X{pin}_gpio {pin} gpio_input up={int(up)}"


def held(node, volts):
    return f"V{node} {node} 0 {volts}"


def pwm(duty, hz):
    edge_s = 1e-8
    return f"PULSE(0 1 0 {edge_s} {edge_s} {duty / hz - edge_s} {1 / hz})"
