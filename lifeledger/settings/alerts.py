"""Settings for telling somebody when refreshes go wrong, and when they come right again."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lifeledger.settings.analysis_values import as_list
from lifeledger.settings.entry import Settings


def _address(text: str) -> str:
    if not re.fullmatch(r"[!-~]+@[A-Za-z0-9.-]+", text) or re.search(r"[<>,;]", text):
        raise ValueError(f"{text!r} is not an e-mail address. Write one like name@example.org.")
    return text


Address = Annotated[str, AfterValidator(_address)]


class EmailSettings(Settings):
    """A mail server, and whom to write to."""

    to: Annotated[tuple[Address, ...], BeforeValidator(as_list)] = Field(
        min_length=1, description="The recipients."
    )
    sender: Address = Field(description="The address that alerts come from.")
    host: str = Field(description="The SMTP server.")
    port: int = Field(587, ge=1, le=65535, description="Its port.")
    security: Literal["starttls", "tls", "none"] = Field(
        "starttls", description="How the connection is encrypted."
    )
    user: str | None = Field(None, description="The name to log in with, if the server needs one.")
    password_env: str | None = Field(
        None, description="The environment variable that holds that user's password."
    )

    @model_validator(mode="after")
    def _logs_in_safely(self) -> Self:
        if (self.user is None) != (self.password_env is None):
            raise ValueError('"user" and "password_env" go together. Give both or neither.')
        if self.user and self.security == "none":
            raise ValueError('A password needs an encrypted connection. Remove security = "none".')
        return self


class AlertSettings(Settings):
    """Where alerts go."""

    webhook: str | None = Field(None, description="An http or https address to post JSON to.")
    webhook_env: str | None = Field(
        None, description="Instead, the environment variable that holds a secret address."
    )
    email: EmailSettings | None = Field(None, description="A mail server to send through.")
    stale_hours: float = Field(
        24, gt=0, description="How long an entry may be out of date before that is an alert."
    )

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if self.webhook and self.webhook_env:
            raise ValueError('"webhook" and "webhook_env" cannot both be given. Keep one.')
        if not (self.webhook or self.webhook_env or self.email):
            raise ValueError('Say where alerts go: give "webhook", "webhook_env" or "email".')
        if self.webhook and not self.webhook.lower().startswith(("http://", "https://")):
            raise ValueError('"webhook" must start with http:// or https://.')
        return self
