"""`backlightd setup`: asks its questions first, and only then changes anything.

Only the search for the dimmest level comes afterwards, as it needs the service to be running.
"""

import grp
import os
import pwd
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ... import config
from ...errors import BacklightError, ConfigError
from ...linux.find import config_txt
from ...parse.drop_ins import with_drop_ins
from ...parse.file import read_files, read_toml
from .. import CONFIG, INTERRUPTED, MQTT_CONFIG, USAGE, complain, write
from ..admin.installation import INSTALL, is_installed
from ..admin.system import DATA, has_systemd, run
from ..dialogue import Dialogue
from ..interruptions import Interruptions
from . import (
    ambient,
    boot,
    broker,
    changes,
    dimmest,
    display,
    idle,
    night,
    service,
    storage,
    wiring,
)
from .changes import Change, Made
from .draft import Draft
from .free_pins import FreePins

PREAMBLE = """\
# backlightd check explains this file, and man backlightd.toml has every key.
# After a change, run: sudo systemctl reload backlightd
"""


class Plan(NamedTuple):
    draft: Draft
    changes: list[Change]
    newcomer: str | None  # to the group video
    left_to_do: str  # before the panel can light
    is_new: bool  # the file had no backlight


def setup(yes: bool, only_print: bool) -> int:
    if not (yes or os.isatty(0)):
        complain("backlightd", "there is no terminal to ask on; use --yes to take every default")
        return USAGE
    if not only_print and os.geteuid():
        raise BacklightError("this changes the system; run it with sudo, or add --print")
    if not (only_print or is_installed()):
        raise BacklightError(f"the service is not installed; first {INSTALL}")
    talk = Dialogue(attended=not yes, on_stderr=only_print, interruptions=Interruptions())
    if not only_print:
        talk.say(*storage.warnings(Path(CONFIG)))
    try:
        plan = _ask(talk, only_print)
        talk.interruptions.ignore()
    except KeyboardInterrupt:
        talk.say("", "Nothing was changed.")
        return INTERRUPTED
    if only_print:
        write(plan.draft.text)
        return 0
    _carry_out(talk, plan)
    if talk.attended and has_systemd() and not (plan.left_to_do or plan.draft.has("min_level")):
        try:
            _find_the_dimmest(plan)
        except KeyboardInterrupt:
            talk.say("", "The range stays as it is. The rest is set up.")
            return INTERRUPTED
    _suggest_commands(talk, plan.draft)
    return 0


def _ask(talk: Dialogue, only_print: bool) -> Plan:
    old = _old_text()
    drop_ins = read_files(with_drop_ins(CONFIG)[1:])
    draft = Draft(old or PREAMBLE, CONFIG, "panel", drop_ins)
    names = [each.name for each in draft.config.backlights]
    if names:
        talk.say(f"{CONFIG} keeps your comments, and Enter changes nothing in it.")
        if len(names) > 1:
            names = [talk.choose("Which backlight?", dict.fromkeys(names, ""), names[0])]
        draft = Draft(old, CONFIG, names[0], drop_ins)
    if draft.is_closed:
        raise ConfigError(
            f"{CONFIG}: a table in braces takes no more; use [backlight.{draft.name}]"
        )
    is_new = not names
    if is_new:
        talk.say("Enter takes the answer in brackets. Nothing changes until all is answered.")
        draft = display.describe(talk, draft) or wiring.describe(talk, draft, FreePins())
    files, left_to_do = boot.offer(talk, draft, may_change=not only_print)
    for table, rule in (("idle", idle), ("schedule", night), ("ambient", ambient)):
        if drop_in := draft.drop_in_with(table):
            talk.say(f"The {table} table is in {drop_in}; change it there.")
        else:
            draft = rule.offer(talk, draft, suggested=is_new)
    if only_print:
        return Plan(draft, [], None, left_to_do, is_new)
    newcomer = _offer_video(talk)
    files += broker.offer(talk, Path(MQTT_CONFIG))
    if draft.text != old:
        files.append(Change(Path(CONFIG), draft.text.encode()))
    return Plan(draft, files, newcomer, left_to_do, is_new)


def _old_text() -> str:
    """Empty if there is nothing but the sample that `install` left."""
    if not os.path.lexists(CONFIG):
        return ""
    config.load(CONFIG)  # its mistakes are for the user to mend
    lines = read_toml(CONFIG).lines
    sample = (DATA / "etc/backlightd.toml").read_text("utf-8").split("\n")
    return "" if set(lines) <= set(sample) else "\n".join(lines)


def _offer_video(talk: Dialogue) -> str | None:
    with suppress(KeyError):
        user, video = pwd.getpwnam(os.environ["SUDO_USER"]), grp.getgrnam("video")
        may = user.pw_uid == 0 or video.gr_gid in os.getgrouplist(user.pw_name, user.pw_gid)
        question = f"Add {user.pw_name} to the group video, which may change the brightness?"
        if not may and talk.confirm(question, True):
            return user.pw_name
    return None


def _restart_or_take_back(name: str, made: list[Made]) -> list[str]:
    """Returns the backlight's notices. If the service does not come up, the old files return."""
    try:
        service.restart()
        return service.notices_of(name)
    except BacklightError as error:
        if not made:
            raise
        changes.take_back(made)
        outcome = "the old files are back, and the service was restarted"
        try:
            service.restart()
        except BacklightError:
            outcome = "the old files are back, but the service does not start with those either"
        raise BacklightError(*error.args, outcome) from None


def _carry_out(talk: Dialogue, plan: Plan) -> None:
    os.umask(0o022)
    talk.say("", *service.make_readable(Path(CONFIG)))
    made = changes.make(plan.changes)
    problems = _restart_or_take_back(plan.draft.name, made) if has_systemd() else []
    talk.say(*[each.sentence for each in made] or [f"{CONFIG} stays as it is."])
    if plan.newcomer:
        run("usermod", "--append", "--groups", "video", "--", plan.newcomer)
        talk.say(f"{plan.newcomer} is in the group video from the next login.")
    if not has_systemd():
        talk.say("systemd is not running, so the service starts at the next boot.")
    else:
        talk.say("The service is running.")
    if os.path.exists(MQTT_CONFIG):
        talk.say(*broker.start_the_bridge(MQTT_CONFIG, has_systemd()))
    if plan.left_to_do:
        talk.say(f"To light the panel, {plan.left_to_do}.")
        talk.say("Then run setup again, to find the dimmest level.")
    else:
        talk.say(*(f"But: {each}" for each in problems))
        if any(each.path == config_txt.path() for each in plan.changes):
            talk.say(f"The change to {config_txt.path()} applies after a reboot.")


def _find_the_dimmest(plan: Plan) -> None:
    talk = Dialogue(attended=True, on_stderr=False, interruptions=Interruptions())
    draft = dimmest.offer(talk, plan.draft, suggested=plan.is_new)
    talk.interruptions.ignore()
    if draft.text != plan.draft.text:
        made = changes.make([Change(Path(CONFIG), draft.text.encode())])
        _restart_or_take_back(draft.name, made)
        talk.say(*(each.sentence for each in made))


def _suggest_commands(talk: Dialogue, draft: Draft) -> None:
    several = f" -d {draft.name}" if len(draft.config.backlights) > 1 else ""
    talk.say(
        "Try:",
        f"  backlightctl{several} set 30 --fade 1s",
        "  backlightctl status       # says why, when the panel is darker than you expect",
        "  sudo backlightd doctor    # names any problem, with its fix",
        "  sudo backlightd selftest  # tests the wiring, one signal at a time",
    )
