"""Each Raspberry Pi's sysfs, laid out as Raspberry Pi's kernel and overlays make it."""

import struct
from typing import NamedTuple

from backlightd.cli.admin import doctor, installation, running
from backlightd.linux import sysfs
from backlightd.linux.find import config_txt, gpio


class Soc(NamedTuple):
    label: str
    bus: str  # in the device tree
    gpio_node: str
    pwm: dict[str, int]  # the controllers in the order of their numbers, and their channels
    header_pwm: str
    gpio18_channel: int


BCM2835 = Soc("pinctrl-bcm2835", "soc", "gpio@7e200000", {"2020c000.pwm": 2}, "2020c000.pwm", 0)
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
    "Model B Plus Rev 1.2": (BCM2835, "enable_uart=1"),
    "Zero Rev 1.3": (BCM2835, "enable_uart=1"),
    "Zero W Rev 1.1": (BCM2835, "dtoverlay=disable-bt"),
    "2 Model B Rev 1.1": (BCM2837, "enable_uart=1"),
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
        self.config_txt = folder / "config.txt"
        monkeypatch.setattr(config_txt, "PATHS", (self.config_txt,))
        monkeypatch.setattr(gpio, "scan", lambda: (self.lines, []))
        # The service is not this machine's: there is none, unless a test starts one on its bus.
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/no-bus")
        monkeypatch.setattr(running, "has_systemd", lambda: False)
        monkeypatch.setattr(installation, "problems", list)
        monkeypatch.setattr(installation, "realtime_problems", list)
        monkeypatch.setattr(installation, "is_installed", lambda: False)

    def put(self, path, content):
        (file := self.root / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else str(content).encode())

    def link(self, path, target):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).symlink_to(self.root / target)

    def boot(self, model, pwm_pins=(18, 19), functions=None):
        """`functions` are the overlay's func and func2. By default they are the right ones."""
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
        if pwm_pins:
            functions = functions or [2 if pin in (18, 19) else 4 for pin in pwm_pins]
            group = f"firmware/devicetree/base/{soc.bus}/{soc.gpio_node}/{soc.header_pwm}-pins"
            self.put(f"{group}/brcm,function", cells(*functions))
        return self

    def add_one_pin_pwm(self, overlay, pin):
        """As dtoverlay=pwm-gpio or pwm-pio does. Returns the controller's folder."""
        name = f"{overlay.replace('-', '_')}@{pin:x}"
        chip = self.device(name, "pwm/pwmchip20", [pin], handle=300)
        driver = {"pwm-gpio": "pwm-gpio", "pwm-pio": "raspberrypi,pwm-pio-rp1"}[overlay]
        self.put(f"{chip}/device/of_node/compatible", f"{driver}\0")
        self.put(f"{chip}/npwm", 1)
        self.put(f"{chip}/export", "")
        self.lines[pin] = self.lines[pin]._replace(holder=name)
        return chip

    def device(self, name, member, pins, below="", handle=100):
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
        self.text = "\n".join(lines)
        self.warnings = [line for line in lines if line.startswith("Warning: ")]
        found = [line for line in lines if line.startswith("Problem: ")]
        assert code == bool(found)
        return found
