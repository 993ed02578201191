"""The real-time priority of the EasyScale writer, and the warning when that is refused."""

from threading import Lock

from ...common.logs import log

PRIORITY = 60  # above threaded interrupt handlers, which run at 50

_logged: set[str] = set()  # the consequences that have been warned of
_lock = Lock()  # pins are opened on several threads at once


def warn_of_no_priority(consequence: str) -> None:
    """Log that real-time priority was refused. Each different `consequence` is logged once."""
    with _lock:
        if consequence in _logged:
            return
        _logged.add(consequence)
    log.warning(
        "real-time priority is not allowed, so %s; run the systemd service, or set ulimit -r %d",
        consequence,
        PRIORITY,
    )
