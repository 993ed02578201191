"""A law: whatever the answers and the file's layout, `setup` writes what was answered, changes no
other setting, and loses no comment."""

import random
import re
import tomllib
from types import SimpleNamespace

import pytest

from backlightd.cli.setup import idle, night
from backlightd.cli.setup.draft import Draft, line
from backlightd.cli.setup.equipment import Equipment

LAYOUTS = {
    "headers": """# one
[backlight.panel]  # two
chip = "kernel"  # three
[backlight.panel.idle]  # four
  dim_after = "1 min"  # five
  # six
  dim_to = 3
  swallow = false

# seven
[backlight.panel.schedule]
'07:00' = 100  # eight
'22:00' = 20  # nine""",
    "out of order": """[backlight.panel.schedule]  # one
"22:00" = 20
"07:00" = 100  # two
# three
[backlight.other]
chip = "tps61165"
pwm = "GPIO18"
[backlight.other.idle]
off_after = "1 h"  # four
[backlight.panel]
chip = "kernel"
[backlight.panel.idle]
off_after = "1 h"  # five
""",
    "dotted": """[backlight.panel]
idle.dim_after = "1 min"  # one
chip = "kernel"  # two
schedule."07:00" = 100  # three
idle.off_after = "1 h"  # four
schedule."22:00" = 20
""",
    "dotted from the top": """backlight.panel.chip = "kernel"  # one
backlight.panel.idle.off_after = "1 h"  # two
# three
""",
    "braces": """[backlight]  # one
panel.chip = "kernel"
panel.idle = { dim_after = "1 min", swallow = false }  # two
panel.schedule = {"07:00" = 100, "22:00" = 20}  # three
""",
}


class Answers:
    """Stands in for the dialogue. An answer that is refused fails the test."""

    def __init__(self, *answers):
        self._answers = iter(answers)

    def ask(self, question, default, take):
        return take(next(self._answers))

    def confirm(self, question, default):
        return True

    def say(self, *lines):
        pass


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(8))
def test_answers_are_written_and_nothing_else_changes(layout, seed):
    rng, draft = random.Random(seed), Draft(LAYOUTS[layout], "file", "panel")
    comments = re.findall(r"# \w+", draft.text)
    wanted = tomllib.loads(draft.text)
    panel = wanted["backlight"]["panel"]
    in_force = SimpleNamespace(value=lambda setting, in_file: in_file)
    for step in range(5):
        if step == seed % 5:
            draft, panel["min_level"] = draft.with_key(line("min_level", 9, "seen")), 9
        dim, off = rng.choice(["no", "30 s", "2 min"]), rng.choice(["no", "10 min", "1 h"])
        draft = idle.offer(Answers(dim, off), draft, True, Equipment(), in_force)
        table = panel.pop("idle", {}) | {"dim_after": dim, "off_after": off}
        if (dim, off) != ("no", "no"):
            gone = {"dim_after", "dim_to"} if dim == "no" else {"off_after"} if off == "no" else ()
            panel["idle"] = {key: table[key] for key in table if key not in gone}

        level, (evening, morning) = rng.choice(["no", "0", "20"]), rng.sample([7, 22, 23], 2)
        draft = night.offer(Answers(level, str(evening), str(morning)), draft, True, in_force)
        panel.pop("schedule", None)
        if level != "no":
            panel["schedule"] = {f"{evening:02}:00": int(level), f"{morning:02}:00": 100}
        assert tomllib.loads(draft.text) == wanted
        assert [each for each in comments if each not in draft.text] == []
