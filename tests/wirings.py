"""Every way to wire a chip."""

import pytest
from harness import HMI, KEYPAD, PANEL, TV, without

FOUR = [f"pwmchip0:{n}" for n in range(4)]
TPS61165 = {"chip": "tps61165", "easyscale": "GPIO4"}
WIRINGS = {
    "61163 easyscale": PANEL,
    "61163 easyscale, PWM tied": without(PANEL, "enable"),
    "61163 ack": PANEL | {"ack": True},
    "61163 uart": PANEL | {"easyscale": "/dev/ttyS1"},
    "61163 pwm": KEYPAD | {"chip": "tps61163", "enable": "GPIO17", "frequency": "100k"},
    "61163 pwm, EN tied": KEYPAD | {"chip": "tps61163", "frequency": "10k"},
    "61165 easyscale": TPS61165,
    "61165 ack": TPS61165 | {"ack": True},
    "61165 uart": TPS61165 | {"easyscale": "/dev/ttyS1"},
    "61165 pwm": KEYPAD,
    "61165 feedback": {
        "chip": "tps61165",
        "feedback": {"line": "pwmchip0:0", "dark_duty": 80},
        "enable": "GPIO4",
    },
    "61183 direct": HMI,
    "61183 direct, 200 Hz, EN tied": without(HMI, "enable") | {"frequency": 200},
    "61183 programmable": HMI | {"mode": "programmable"},
    "61183 programmable, 210 Hz": HMI | {"mode": "programmable", "circuit": {"r_fpwm": "866k"}},
    "5960 one zone, EN tied": {"chip": "tlc5960", "pwm": "pwmchip0:0"},
    "5960 two zones": TV | {"frequency": "20 kHz"},
    "5960 three zones": TV | {"pwm": FOUR[:3]},
    "5960 cascade": TV | {"fault": ["GPIO22", "GPIO23"]},
    "5960 supply, EN tied": without(TV, "enable"),
    "61160 easyscale": TPS61165 | {"chip": "tps61160"},
    "61161 pwm": KEYPAD | {"chip": "TPS61161QDRVRQ1", "frequency": "6.5k"},
    "8178 easyscale": TPS61165 | {"chip": "ocp8178"},
    "8178 pwm": KEYPAD | {"chip": "OCP8178"},
    "61162a easyscale": PANEL | {"chip": "tps61162a"},
    "61163a pwm, supply": KEYPAD | {"chip": "TPS61163AYFFR", "supply": "GPIO7"},
    "61165 ack, supply": TPS61165 | {"ack": True, "supply": "GPIO7"},
    "61183 supply, EN tied": without(HMI, "enable") | {"supply": "GPIO7"},
    "any pwm": KEYPAD | {"chip": "pwm", "frequency": "1k", "enable": "GPIO5", "supply": "GPIO7"},
    "kernel": {"chip": "kernel", "device": "10-0045"},
    "5960 four zones, vadj": TV | {"pwm": FOUR, "vadj": "pwmchip1:0", "frequency": "1 kHz"},
}

every_wiring = pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
