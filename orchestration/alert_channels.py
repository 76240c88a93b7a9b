"""Delivering an alert by webhook or e-mail. No message here quotes an address or a password."""

import http.client
import json
import os
import smtplib
import ssl
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from email.message import EmailMessage
from email.utils import formatdate
from functools import partial
from typing import Literal

from lifeledger.settings.alerts import AlertSettings, EmailSettings

_SECONDS_TO_WAIT = 15


class DeliveryError(Exception):
    """An alert did not reach its server."""


@dataclass(frozen=True)
class Alert:
    project: str
    kind: str  # run, settings or stale
    state: Literal["failing", "recovered"]
    entries: Sequence[str]
    message: str

    @property
    def subject(self) -> str:
        return " ".join(f"Lifeledger, {self.project}: {self.kind} {self.state}".split())


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would drop the alert's body, and still look like success."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def channels(settings: AlertSettings) -> dict[str, Callable[[Alert], None]]:
    found: dict[str, Callable[[Alert], None]] = {}
    if settings.webhook or settings.webhook_env:
        found["webhook"] = partial(_post, settings)
    if settings.email:
        found["e-mail"] = partial(_mail, settings.email)
    return found


def _post(settings: AlertSettings, alert: Alert) -> None:
    address = settings.webhook or _from_environment(str(settings.webhook_env))
    if not address.lower().startswith(("http://", "https://")):
        raise DeliveryError(f"{settings.webhook_env} does not hold an http or https address.")
    # Chat services show `text`.
    body = json.dumps(asdict(alert) | {"text": f"{alert.subject}. {alert.message}"}).encode()
    try:
        request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
        urllib.request.build_opener(_NoRedirects).open(request, timeout=_SECONDS_TO_WAIT).close()
    except urllib.error.HTTPError as error:
        raise DeliveryError(f"the server answered {error.code}. Check the address.") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = type(getattr(error, "reason", error)).__name__
        raise DeliveryError(f"no answer ({cause}). Check the address.") from None


def _mail(settings: EmailSettings, alert: Alert) -> None:
    message = EmailMessage()
    message["Subject"], message["Date"] = alert.subject, formatdate(usegmt=True)
    message["From"], message["To"] = settings.sender, ", ".join(settings.to)
    message.set_content(alert.message)
    try:
        with _connected(settings) as server:
            if settings.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if settings.user:
                server.login(settings.user, _from_environment(str(settings.password_env)))
            server.send_message(message)
    except (OSError, ValueError) as error:
        raise DeliveryError(
            f"{settings.host}, port {settings.port}, gave {type(error).__name__}. Check "
            "[service.alerts.email]."
        ) from None


def _connected(settings: EmailSettings) -> smtplib.SMTP:
    if settings.security == "tls":
        trust = ssl.create_default_context()
        return smtplib.SMTP_SSL(
            settings.host, settings.port, timeout=_SECONDS_TO_WAIT, context=trust
        )
    return smtplib.SMTP(settings.host, settings.port, timeout=_SECONDS_TO_WAIT)


def _from_environment(variable: str) -> str:
    if not (value := os.environ.get(variable)):
        raise DeliveryError(f"the environment variable {variable} is not set. Set it.")
    return value
