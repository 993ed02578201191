"""Draws each netlist in docs/circuits beside it, with the netlist's values. Run: make drawings"""

import re
from itertools import pairwise
from pathlib import Path

import schemdraw
from schemdraw import elements as e

CIRCUITS = Path(__file__).parents[1] / "docs/circuits"
OURS = "#0550ae"  # the board's side, named as in the configuration
PREFIXES = {"u": " µ", "k": " k", "Meg": " M", "": " "}


class Sheet(schemdraw.Drawing):
    def __init__(self, name):
        super().__init__(canvas="svg", show=False, unit=2.5, fontsize=13, lw=1.5, margin=0.6)
        self.netlist = (CIRCUITS / f"{name}.cir").read_text()

    def value(self, part):
        found = re.search(rf"(?m)^{part} \S+ \S+ ([\d.]+)(\w*)$", self.netlist)
        return found[1] + PREFIXES[found[2]] + {"R": "Ω", "C": "F"}[part[0]]

    def parameter(self, name):
        return re.search(rf" {name}=(\S+)", self.netlist)[1]

    def part(self, name, start, end, title="", side="top"):
        symbol = e.Resistor if name[0] == "R" else e.Capacitor
        text = "\n".join(filter(None, (title, self.value(name))))
        self.add(symbol().endpoints(start, end).label(text, loc=side))

    def wire(self, *points):
        for start, end in pairwise(points):
            self.add(e.Line().endpoints(start, end))

    def dots(self, *points):
        for point in points:
            self.add(e.Dot().at(point))

    def gpio(self, key, point, side="left"):
        self.add(e.Dot(open=True).at(point).label(key, loc=side, color=OURS).theta(0))

    def ground(self, point):
        self.add(e.Ground().at(point).theta(0))

    def rail(self, name, point):
        self.add(e.Vdd().at(point).theta(0).label(name))

    def text(self, words, point, align="center"):
        self.add(e.Label().at(point).theta(0).label(words, halign=align, valign="center", ofst=0))

    def chip(self, name, left, right, pins, right_pins=None):
        """`pins` are those on its left, by their heights."""
        heights = [*pins.values(), *(right_pins or {}).values()]
        top, bottom = max(heights) + 0.7, min(heights) - 0.7
        self.wire((left, top), (right, top), (right, bottom), (left, bottom), (left, top))
        self.text(name, ((left + right) / 2, top + 0.4))
        for pin, y in pins.items():
            self.text(pin, (left + 0.2, y), "left")
        for pin, y in (right_pins or {}).items():
            self.text(pin, (right - 0.2, y), "right")

    def straight(self, key, y, x=6):
        self.wire((0, y), (x, y))
        self.gpio(key, (0, y))

    def pull_up(self, name, x, y):
        self.part(name, (x, y), (x, y + 1.8))
        self.rail("3.3 V", (x, y + 1.8))
        self.dots((x, y))

    def to_ground(self, name, x, y, title="", side="bottom"):
        self.part(name, (x, y), (x, y - 1.8), title, side)
        self.ground((x, y - 1.8))
        self.dots((x, y))


def easyscale(s):
    s.part("Rseries", (0, 0), (4, 0))
    s.gpio("easyscale", (0, 0))
    s.chip("TPS61163 or TPS61165", 4, 8.6, {"EN or CTRL": 0})


def easyscale_ack(s):
    s.straight("easyscale", 0, 4)
    s.pull_up("Rup", 2, 0)
    s.chip("TPS61163 or TPS61165", 4, 8.6, {"EN or CTRL": 0})


def supply(s):
    s.straight("supply", 0, 4)
    s.to_ground("Rdown", 1.5, 0)
    s.chip("load switch", 4, 7, {"IN": 1.2, "EN": 0}, {"OUT": 1.2})
    s.wire((4, 1.2), (2.5, 1.2))
    s.rail("power", (2.5, 1.2))
    s.wire((7, 1.2), (8, 1.2))
    s.text("to the chip's VIN\nand its inductor", (8.2, 1.2), "left")


def feedback(s):
    s.straight("enable", 5, 3)
    s.chip("TPS61165, with its power stage", 3, 8, {"CTRL": 5}, {"output": 6, "FB": 4})
    s.wire((8, 4), (9, 4), (9, 1))
    s.part("Rfilter", (0, 1), (4, 1))
    s.gpio("feedback", (0, 1))
    s.to_ground("Cfilter", 4, 1)
    s.part("R2", (4, 1), (9, 1), "R2")
    s.part("R1", (9, 1), (13, 1), "R1")
    s.wire((8, 6), (15.5, 6))
    s.add(e.LED().endpoints((13, 6), (13, 1)).label(f"{s.parameter('count')} LEDs", loc="top"))
    s.add(e.Zener().endpoints((15.5, 1), (15.5, 6)).label(f"{s.parameter('volts')} V", "bottom"))
    s.wire((13, 1), (15.5, 1))
    s.to_ground("Rset", 13, 1, "R_SET")
    s.dots((9, 1), (13, 6))


def tps61183(s):
    s.straight("fault", 3)
    s.pull_up("Rup", 3, 3)
    s.straight("enable", 1.6)
    s.part("Rseries", (0, 0), (6, 0))
    s.gpio("pwm", (0, 0))
    s.chip("TPS61183", 6, 9, {"FPO": 3, "EN": 1.6, "PWMIN": 0})


def isolation(s):
    s.chip("TPS61183", -3, 0, {}, {"VIN": 3, "FAULT": 0.5})
    fet = s.add(e.PMos().theta(0).anchor("gate").at((3.5, 0.5)))
    x = fet.source.x
    s.wire((0, 3), (x, 3), fet.source)
    s.wire((0, 0.5), fet.gate)
    s.part("Rgate", (2.5, 0.5), (2.5, 3))
    s.dots((2.5, 0.5), (2.5, 3))
    s.wire(fet.drain, (x, -1))
    s.part("Rbase", (x, -1), (x + 3, -1))
    s.to_ground("Rbleed", x + 3, -1, side="top")
    npn = s.add(e.BjtNpn(circle=True).theta(0).anchor("base").at((x + 4, -1)))
    s.wire((x + 3, -1), npn.base)
    x = npn.collector.x
    s.wire(npn.emitter, (x, -2.8))
    s.ground((x, -2.8))
    s.wire(npn.collector, (x, 0.5), (x + 2, 0.5))
    s.pull_up("Rup", x, 0.5)
    s.gpio("isolation", (x + 2, 0.5), "right")


def tlc5960(s):
    s.straight("fault", 3.8)
    s.pull_up("Rup", 3.5, 3.8)
    s.straight("enable", 2.7)
    s.straight("pwm", 1.6)
    s.part("Rfilter", (0, 0), (3.5, 0))
    s.gpio("vadj", (0, 0))
    s.wire((3.5, 0), (6, 0))
    s.to_ground("Cfilter", 3.5, 0)
    s.chip("TLC5960", 6, 9, {"XFLT": 3.8, "EN": 2.7, "CTRL1 to 4": 1.6, "VADJ": 0})


def tlc5960_cascade(s):
    for number, y in ((1, 6.5), (2, 0)):
        s.chip("TLC5960", 6, 9, {"XFLT": y + 2.2, "EN": y + 1.1, "CTRL1 to 4": y})
        s.straight(f"fault, line {number}", y + 2.2)
        s.pull_up(f"Rup{number}", 2.5, y + 2.2)
    for key, x, y in (("enable", 5, 1.1), ("pwm", 4, 0)):
        s.straight(key, y + 6.5)
        s.wire((x, y + 6.5), (x, y), (6, y))
        s.dots((x, y + 6.5))


def tlc5960_zones(s):
    s.chip("TLC5960", 5, 9, {"CTRL2": 2.2, "CTRL4": 0}, {"VREG5": 2.2, "HVM4": 0})
    s.part("Rctrl2", (0, 2.2), (5, 2.2))
    s.part("Rctrl4", (0, 0), (5, 0), "one zone only")
    s.wire((0, 0), (0, 2.2))
    s.rail("VIN", (0, 2.2))
    s.wire((9, 2.2), (10.5, 2.2))
    s.wire((9, 0), (10.5, 0))
    s.part("Rupper", (10.5, 2.2), (10.5, 0), side="bottom")
    s.to_ground("Rlower", 10.5, 0)
    s.dots((0, 2.2))


def tlc5960_string(s):
    s.chip(f"converter, v_ref {s.parameter('reference')} V", -4, -1, {}, {"OUT": 6, "FB": 3})
    s.wire((-1, 3), (1, 3))
    s.part("R1", (1, 6), (1, 3), "r1", "bottom")
    s.to_ground("R2", 1, 3, "r2", "top")
    s.wire((1, 3), (2.5, 3), (2.5, 1.5))
    s.part("R3", (2.5, 1.5), (6, 1.5), "r3")
    s.chip("TLC5960", 6, 9, {"HVM": 1.5}, {"D": 3, "G": 1.5, "S": 0})
    fet = s.add(e.NMos().theta(0).anchor("gate").at((10.5, 1.5)))
    x = fet.drain.x
    s.wire((-1, 6), (x, 6))
    s.add(e.LED().endpoints((x, 6), (x, 3)).label(f"{s.parameter('count')} LEDs", loc="top"))
    s.wire((9, 3), (x, 3), fet.drain)
    s.wire((9, 1.5), fet.gate)
    s.wire((9, 0), (x, 0), fet.source)
    s.to_ground("Rsense", x, 0, "r_sense")
    s.dots((1, 6), (x, 3))


def on_a_card(svg):
    """Black lines would vanish on a dark page."""
    x, y, width, height = re.search(r'viewBox="([^"]+)"', svg)[1].split()
    card = f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="6" fill="white" />'
    return svg.replace(">", f">{card}", 1)


for netlist in CIRCUITS.glob("*.cir"):
    sheet = Sheet(netlist.stem)
    globals()[netlist.stem.replace("-", "_")](sheet)
    netlist.with_suffix(".svg").write_text(on_a_card(sheet.get_imagedata("svg").decode()) + "\n")
