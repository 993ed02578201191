"""The real-time priority of the EasyScale writer, and the warning when that is refused."""

from functools import cache

from ...logs import log

PRIORITY = 60  # above threaded interrupt handlers, which run at 50


@cache
def warn_of_no_priority(consequence: str) -> None:
    """Log that real-time priority was refused. Each different `consequence` is logged once."""
    log.warning(
        "real-time priority is not allowed, so %s; run the systemd service, or set ulimit -r %d",
        consequence,
        PRIORITY,
    )
