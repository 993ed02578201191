"""The bridge's file, for `check` and `doctor`."""

from ...errors import BacklightError
from ...mqtt.settings import load, read_password
from .. import say


def check(path: str, quiet: bool) -> None:
    settings = load(path)
    if not quiet:
        login = settings.username or "none"
        if settings.password_file.exists():
            login += f", with {settings.password_file}"
        trust = f"verified by {settings.ca_file or 'the CAs of the system'}"
        say(f"MQTT: {settings.broker}")
        for label, text in (
            ("encryption", trust if settings.broker.scheme == "mqtts" else "none"),
            ("login", login),
            ("topics", f"{settings.base}/#"),
            ("in Home Assistant", settings.name),
        ):
            say(f"  {label:<26}{text}")
        say(f"{path} is valid.")


def problems(path: str) -> list[str]:
    """It logs in to the broker, and publishes nothing."""
    try:
        settings = load(path)
        from ...mqtt.broker import Broker

        Broker(settings, read_password(settings)).close()
    except BacklightError as error:
        return list(error.args)
    say(f"MQTT: {settings.broker} accepts the login.")
    return []
