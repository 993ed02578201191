"""Sets up TLS to the broker, and explains why a TLS connection has failed."""

import socket
import ssl
import time
from contextlib import suppress
from typing import Any

from ..common.errors import reason
from .errors import BrokerError, Refused
from .settings import MqttSettings, key_file_advice

TIMEOUT_S = 2  # for the extra connection that finds out a reason
# From OpenSSL's x509_vfy.h.
NOT_YET_VALID, EXPIRED = 9, 10
NO_CHECK_TIME = 0x200000


def context_for(settings: MqttSettings) -> ssl.SSLContext:
    """Return the TLS context for these settings. Raise Refused if a file cannot be used."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise Refused(f"ca_file {settings.ca_file} cannot be used: {reason(error)}") from None
    # Python 3.13 would refuse most home-made CAs, for an extension that they lack.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not settings.cert_file:
        return context
    key = settings.key_file or settings.cert_file
    try:
        # With no password, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except ssl.SSLError:
        raise Refused(
            f"{key} does not hold the key of {settings.cert_file}; give that key as key_file, "
            "in PEM form and with no passphrase"
        ) from None
    except PermissionError:
        raise Refused(f"the bridge cannot read {key}; {key_file_advice(key)}") from None
    except OSError as error:
        raise Refused(f"{key}: {reason(error)}; keep the key in /etc/backlightd") from None
    return context


def explain(error: OSError, settings: MqttSettings) -> BrokerError | None:
    """Return an error that says why a handshake failed, or None if TLS is not the cause.

    This may connect again to find the reason, so it blocks.
    """
    broker = settings.broker
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in (NOT_YET_VALID, EXPIRED):
            return _out_of_date(error, settings)
        return Refused(
            f"the certificate of {broker} is not trusted: {error.verify_message.rstrip('.')}; "
            "give its CA as ca_file, and in broker the name that it was made for"
        )
    if not isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        return None
    return why_closed(settings) or BrokerError(
        f"{broker} does not take TLS; check its listener, and the port, which is usually 8883"
    )


def why_closed(settings: MqttSettings) -> Refused | None:
    """Return an error with the TLS alert of a broker that has hung up, or None if it sends none.

    Under TLS 1.3 a broker checks our certificate only after our side of the handshake has ended.
    Our first write may then fail before its alert is read. So this connects again, and only reads.
    Blocks.
    """
    try:
        with _handshake(context_for(settings), settings) as connection:
            connection.recv(1)
    except ssl.SSLError as error:
        _, is_an_alert, alert = (error.reason or "").partition("_ALERT_")
        if is_an_alert:
            return _refusal(alert.lower().replace("_", " "), settings)
    except OSError:
        pass
    return None


def _refusal(alert: str, settings: MqttSettings) -> Refused:
    """Return an error that explains a TLS alert, such as "unknown ca"."""
    broker, keys = settings.broker, "cert_file and key_file"
    if alert == "certificate required":
        return Refused(f"{broker} requires a client certificate; give one as {keys}")
    if settings.cert_file and ("certificate" in alert or alert in ("unknown ca", "decrypt error")):
        fix = "it must be in date, and from a CA that the broker trusts"
        return Refused(f"{broker} refuses the certificate {settings.cert_file}: {alert}; {fix}")
    if alert == "handshake failure" and not settings.cert_file:  # all that TLS 1.2 can say
        cause = f"it probably requires a client certificate; give one as {keys}"
        return Refused(f"{broker} ends the TLS handshake, so {cause}")
    return Refused(f"{broker} ends the TLS handshake: {alert}; see its log")


def _handshake(context: ssl.SSLContext, settings: MqttSettings) -> ssl.SSLSocket:
    _, host, port = settings.broker
    with socket.create_connection((host, port), TIMEOUT_S) as plain:
        return context.wrap_socket(plain, server_hostname=host)


def _out_of_date(error: ssl.SSLCertVerificationError, settings: MqttSettings) -> Refused:
    """Return an error for a certificate that has expired or is not valid yet.

    It gives the certificate's dates and this board's time, because a board with no clock battery
    often has the wrong time.
    """
    now = time.time()
    state = "has expired" if error.verify_code == EXPIRED else "is not valid yet"
    problem = f"the certificate of {settings.broker}, or of its CA, {state}"
    for whose, certificate in _certificates(settings):
        first, last = (ssl.cert_time_to_seconds(certificate[k]) for k in ("notBefore", "notAfter"))
        if not first <= now <= last:
            problem = f"the certificate of {whose} is valid from {_date(first)} to {_date(last)}"
            break
    return Refused(
        f"{problem}, and this board's clock says {_date(now)}; "
        "set the clock if that is wrong, or else renew the certificate"
    )


def _certificates(settings: MqttSettings) -> list[tuple[str, Any]]:
    """Return the broker's certificate and those in ca_file, each as (its owner, its fields)."""
    context, found = context_for(settings), []
    context.verify_flags |= NO_CHECK_TIME  # only to read the dates: nothing is sent
    with suppress(OSError), _handshake(context, settings) as connection:
        found.append((str(settings.broker), connection.getpeercert()))
    if settings.ca_file:
        found += [(f"the CA in {settings.ca_file}", each) for each in context.get_ca_certs()]
    return found


def _date(unix_time: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(unix_time))
