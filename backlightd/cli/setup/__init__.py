"""`backlightd setup`: asks questions, writes the configuration, and starts the service on it.

It works in three steps:

1. Ask all the questions (`_ask`). Each topic has its own module in this package. The answers are
   collected in a `Plan`, and the system is not changed, so Ctrl-C is safe at any question.
2. Carry out the plan (`_carry_out`): write the files together, and restart the service. If the
   service does not start on the new files, put the old files back. Signals such as Ctrl-C are
   ignored during this step, so that it is not left half done.
3. Offer to find the dimmest visible level (`_find_the_dimmest`). These are the only questions that
   come after a change, because they need the service to be running.

The `offer` function of a rule's module takes `suggested`, which is True for a new backlight. When
it is False, the default answers change nothing, so it is safe to run `setup` again.
"""

import grp
import os
import pwd
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ... import config
from ...common.errors import BacklightError, ConfigError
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
    equipment,
    handheld,
    idle,
    night,
    service,
    storage,
    wiring,
)
from .changes import AppliedChange, Change
from .draft import Draft
from .editing import CannotEdit
from .free_pins import FreePins
from .in_force import InForce

# The first lines of a new configuration file.
PREAMBLE = """\
# backlightd check explains this file, and man backlightd.toml has every key.
# After a change, run: sudo systemctl reload backlightd
"""


class Plan(NamedTuple):
    """Everything that the user's answers ask for, before any of it is done."""

    draft: Draft  # the new configuration
    changes: list[Change]  # the files to write
    in_force: InForce  # the settings of the running service that the answers replace
    video_user: str | None  # a user to add to the group video
    left_to_do: str  # what the user must still do before the panel can light, or empty
    is_new: bool  # True if the file had no backlight


def setup(yes: bool, only_print: bool) -> int:
    """Run the command, and return its exit code. Raises BacklightError.

    With `yes`, take every default without asking. With `only_print`, print the configuration and
    change nothing.
    """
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
    """Ask every question that comes before the changes, and return the resulting plan."""
    old = _old_text()
    drop_ins = read_files(with_drop_ins(CONFIG)[1:])
    draft = Draft(old or PREAMBLE, CONFIG, "panel", drop_ins)
    names = [each.name for each in draft.config.backlights]
    if names:
        talk.say(f"{CONFIG} keeps your comments, and Enter changes nothing in it.")
        if len(names) > 1:
            names = [talk.choose("Which backlight?", dict.fromkeys(names, ""), names[0])]
        draft = Draft(old, CONFIG, names[0], drop_ins)
    if draft.is_inline_table:
        raise ConfigError(
            f"{CONFIG}: a table in braces takes no more; use [backlight.{draft.name}]"
        )
    is_new = not names
    if is_new:
        talk.say("Enter takes the answer in brackets. Nothing changes until all is answered.")
        draft = display.describe(talk, draft) or wiring.describe(talk, draft, FreePins())
    files, left_to_do = boot.offer(talk, draft, may_change=not only_print)
    in_force = InForce(draft.name)
    draft = _offer_the_rules(talk, draft, is_new, in_force)
    if only_print:
        return Plan(draft, [], in_force, None, left_to_do, is_new)
    video_user = _offer_video(talk)
    files += broker.offer(talk, Path(MQTT_CONFIG))
    if draft.text != old:
        files.append(Change(Path(CONFIG), draft.text.encode()))
    return Plan(draft, files, in_force, video_user, left_to_do, is_new)


def _offer_the_rules(talk: Dialogue, draft: Draft, is_new: bool, in_force: InForce) -> Draft:
    """Offer each rule that suits the board, and return the draft with those that are chosen."""
    board = equipment.scan()
    # A handheld is used at any hour, and its keys set the brightness.
    wants_a_night = is_new and not board.is_handheld
    offers: dict[str, Callable[[Dialogue, Draft], Draft]] = {
        "lid": partial(handheld.offer_lid, suggested=is_new, board=board),
        "keys": partial(handheld.offer_keys, suggested=is_new, board=board),
        "idle": partial(idle.offer, suggested=is_new, board=board, in_force=in_force),
        "battery": partial(handheld.offer_battery, suggested=is_new, board=board),
        "schedule": partial(night.offer, suggested=wants_a_night, in_force=in_force),
        "ambient": partial(ambient.offer, suggested=is_new),
    }
    for table, offer in offers.items():
        if drop_in := draft.drop_in_with(table):
            talk.say(f"The {table} table is in {drop_in}; change it there.")
        else:
            draft = _if_it_can_be_written(talk, draft, offer)
    keyboard = partial(handheld.offer_keyboard_light, suggested=is_new, board=board)
    return _if_it_can_be_written(talk, draft, keyboard)


def _if_it_can_be_written(
    talk: Dialogue, draft: Draft, offer: Callable[[Dialogue, Draft], Draft]
) -> Draft:
    """Return the result of `offer`, or the same draft if the file's layout does not take it."""
    try:
        return offer(talk, draft)
    except CannotEdit:
        talk.say(f"The layout of {CONFIG} does not take this change; make it in an editor.")
        return draft


def _old_text() -> str:
    """Return the existing configuration, or "" if it is missing or only the installed sample."""
    if not os.path.lexists(CONFIG):
        return ""
    config.load(CONFIG)  # raises ConfigError: the user must correct the file first
    lines = read_toml(CONFIG).lines
    sample = (DATA / "etc/backlightd.toml").read_text("utf-8").split("\n")
    return "" if set(lines) <= set(sample) else "\n".join(lines)


def _offer_video(talk: Dialogue) -> str | None:
    """Offer to add the user who ran sudo to the group video. Return the name if they agree."""
    with suppress(KeyError):
        user, video = pwd.getpwnam(os.environ["SUDO_USER"]), grp.getgrnam("video")
        has_access = user.pw_uid == 0 or video.gr_gid in os.getgrouplist(user.pw_name, user.pw_gid)
        question = f"Add {user.pw_name} to the group video, which may change the brightness?"
        if not has_access and talk.confirm(question, True):
            return user.pw_name
    return None


def _restart_or_roll_back(name: str, made: list[AppliedChange], is_new: bool) -> list[str]:
    """Restart the service, and return the notices of the backlight `name`.

    If the service does not start on the new files, undo the changes in `made`, restart it again,
    and raise BacklightError. `is_new` says that the old file has no backlight.
    """
    try:
        service.restart()
        return service.notices_of(name)
    except BacklightError as error:
        if not made:
            raise
        changes.roll_back(made)
        outcome = "the old files are back, and the service was restarted"
        try:
            if is_new:  # a restart would keep the running backlights, and refuse the old file
                service.stop()
            service.restart()
        except BacklightError:
            outcome = "the old files are back, but the service does not start with those either"
        raise BacklightError(*error.args, outcome) from None


def _carry_out(talk: Dialogue, plan: Plan) -> None:
    """Write the files, restart the service, start the bridge, and tell the user the outcome."""
    os.umask(0o022)
    talk.say("", *service.make_readable(Path(CONFIG)))
    made = changes.make(plan.changes)
    problems = _restart_or_roll_back(plan.draft.name, made, plan.is_new) if has_systemd() else []
    talk.say(*[each.sentence for each in made] or [f"{CONFIG} stays as it is."])
    if plan.video_user:
        run("usermod", "--append", "--groups", "video", "--", plan.video_user)
        talk.say(f"{plan.video_user} is in the group video from the next login.")
    if not has_systemd():
        talk.say("systemd is not running, so the service starts at the next boot.")
    else:
        plan.in_force.apply()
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
    """Offer the search for the dimmest visible level, and save the result as `min_level`."""
    # A new Interruptions makes Ctrl-C work again, after it was ignored for the changes.
    talk = Dialogue(attended=True, on_stderr=False, interruptions=Interruptions())
    draft = _if_it_can_be_written(talk, plan.draft, partial(dimmest.offer, suggested=plan.is_new))
    talk.interruptions.ignore()
    if draft.text != plan.draft.text:
        made = changes.make([Change(Path(CONFIG), draft.text.encode())])
        _restart_or_roll_back(draft.name, made, is_new=False)
        talk.say(*(each.sentence for each in made))


def _suggest_commands(talk: Dialogue, draft: Draft) -> None:
    several = f" -d {draft.name}" if len(draft.config.backlights) > 1 else ""
    if shutil.which("raspi-config"):
        talk.say(
            "Raspberry Pi OS may blank the screen by itself, and backlightd cannot light it then.",
            "To switch that off, run this and reboot: sudo raspi-config nonint do_blanking 1",
        )
    talk.say(
        "Try:",
        f"  backlightctl{several} set 30 --fade 1s",
        "  backlightctl status       # says why, when the panel is darker than you expect",
        "  sudo backlightd doctor    # names any problem, with its fix",
        "  sudo backlightd selftest  # tests the wiring, one signal at a time",
    )
