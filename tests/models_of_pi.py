"""Each Raspberry Pi's sysfs, laid out as Raspberry Pi's kernel and overlays make it."""

import struct
from typing import NamedTuple

from backlightd.cli.admin import doctor
from backlightd.linux import sysfs
from backlightd.linux.find import gpio


class Soc(NamedTuple):
    label: str
    bus: str  # in the device tree
    gpio_node: str
    pwm: dict[str, int]  # the controllers in the order of their numbers, and their channels
    header_pwm: str
    gpio18_channel: int


BCM2837 = Soc("pinctrl-bcm2835", "soc", "gpio@7e200000", {"3f20c000.pwm": 2}, "3f20c000.pwm", 0)
BCM2711 = Soc("pinctrl-bcm2711", "soc", "gpio@7e200000", {"fe20c000.pwm": 2}, "fe20c000.pwm", 0)
RP1 = Soc(
    "pinctrl-rp1",
    "axi/pcie@120000/rp1",
    "gpio@d0000",
    {"107d517a80.pwm": 2, "1f00098000.pwm": 4, "1f0009c000.pwm": 4},
    "1f00098000.pwm",
    2,
)
MODELS = {
    "Zero 2 W Rev 1.0": (BCM2837, "dtoverlay=disable-bt"),
    "3 Model B Plus Rev 1.3": (BCM2837, "dtoverlay=disable-bt"),
    "Compute Module 3 Plus Rev 1.0": (BCM2837, "enable_uart=1"),
    "4 Model B Rev 1.4": (BCM2711, "dtoverlay=disable-bt"),
    "400 Rev 1.0": (BCM2711, "dtoverlay=disable-bt"),
    "Compute Module 4 Rev 1.1": (BCM2711, "dtoverlay=disable-bt"),
    "5 Model B Rev 1.0": (RP1, "dtoverlay=uart0-pi5"),
    "Compute Module 5 Lite Rev 1.0": (RP1, "dtoverlay=uart0-pi5"),
}
PI_4, PI_5 = "4 Model B Rev 1.4", "5 Model B Rev 1.0"


def cells(*numbers):
    return struct.pack(f">{len(numbers)}I", *numbers)


class Board:
    def __init__(self, folder, monkeypatch, capsys):
        self.folder, self.root = folder, folder / "sys"
        self.lines, self.capsys = [], capsys
        monkeypatch.setattr(sysfs, "ROOT", self.root)
        monkeypatch.setattr(gpio, "scan", lambda: (self.lines, []))
        monkeypatch.setattr(doctor, "_service", lambda realtime: [])
        monkeypatch.setattr(doctor, "is_installed", lambda: False)

    def put(self, path, content):
        (file := self.root / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else str(content).encode())

    def link(self, path, target):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).symlink_to(self.root / target)

    def boot(self, model, pwm_pins=(18, 19)):
        self.soc = soc = MODELS[model][0]
        self.put("firmware/devicetree/base/model", f"Raspberry Pi {model}\0")
        self.put("gpiochip", "")
        names = {2: "SDA1", 4: "GPIO_GCLK", 7: "SPI_CE1_N", 14: "TXD1"}
        for offset in range(54):
            name = names.get(offset, f"GPIO{offset}")
            self.lines.append(gpio.Line(str(self.root / "gpiochip"), soc.label, offset, name, None))
        number = 0
        for name, count in soc.pwm.items():
            if name != soc.header_pwm or pwm_pins:
                chip = self.device(
                    name, f"pwm/pwmchip{number}", pwm_pins * (name == soc.header_pwm)
                )
                self.put(f"{chip}/npwm", count)
                self.put(f"{chip}/export", "")
            number += count
        return self

    def device(self, name, member, pins, below=""):
        """Returns the folder of its member of a class."""
        bus, device = f"firmware/devicetree/base/{self.soc.bus}", f"devices/platform/{name}"
        self.put(f"{bus}/{name}/status", "okay\0")
        if pins:
            group = f"{bus}/{self.soc.gpio_node}/{name}-pins"
            if isinstance(pins[0], str):
                self.put(f"{group}/pin-tx/pins", "".join(f"{pin}\0" for pin in pins))
                handle = 200
            else:
                self.put(f"{group}/brcm,pins", cells(*pins))
                handle = 100
            self.put(f"{group}/phandle", cells(handle))
            self.put(f"{bus}/{name}/pinctrl-0", cells(handle))
        self.link(f"{device}/of_node", f"{bus}/{name}")
        self.link(f"{device}{below}/{member}/device", device + below)
        self.link(f"class/{member}", f"{device}{below}/{member}")
        return f"class/{member}"

    def problems(self, config):
        (self.folder / "c").write_text(config)
        code = doctor.doctor(str(self.folder / "c"))
        lines = self.capsys.readouterr().out.splitlines()
        self.warnings = [line for line in lines if line.startswith("Warning: ")]
        found = [line for line in lines if line.startswith("Problem: ")]
        assert code == bool(found)
        return found
