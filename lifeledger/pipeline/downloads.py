"""Inputs that are URLs. `#sha256=...` at a URL's end is the checksum that its content must have."""

import hashlib
import http.client
import re
import ssl
import string
import time
import urllib.error
import urllib.parse
import urllib.request
from email.message import Message
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.settings.service import ServiceSettings
from lifeledger.store.disk import checksum, replacing

MOST_BYTES = 4 << 30
_FIRST_WAIT = 0.5  # seconds; it doubles with each try
_LONGEST_WAIT = 1e6  # seconds; a socket refuses a time-out of centuries
_LONGEST_ASKED = 300  # seconds; a refresh does not stand still for longer
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


class _PassingError(Exception):
    """A failure that another try may not meet. The server may have asked for a `wait` first."""

    def __init__(self, reason: object, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait


def is_url(setting: str) -> bool:
    return setting.lower().startswith(("http://", "https://"))


def without_secrets(text: str) -> str:
    """Text with the passwords and query strings of its URLs left out."""
    return re.sub(r"(?i)(https?://)(?:[^/\s\"]*@)?([^?\s\"]*)(?:\?[^#\s\"]*)?", r"\1\2", text)


def local_copy(url: str, storage: Path) -> Path:
    """Where a URL's download is kept. It keeps the file's name, for its ending and for messages."""
    address = urllib.parse.urldefrag(url).url
    name = urllib.parse.unquote(address.partition("?")[0].rpartition("/")[2])
    safe_name = re.sub(r"[^\w.-]+", "_", name).strip(".")[-100:] or "download"
    return storage / "downloads" / hashlib.sha256(address.encode()).hexdigest()[:16] / safe_name


def fetch(url: str, storage: Path, service: ServiceSettings) -> None:
    """Bring the local copy up to date. A failed download leaves the last good copy alone."""
    address, fragment = urllib.parse.urldefrag(url)
    shown, target = without_secrets(address), local_copy(url, storage)
    if fragment and not re.fullmatch(r"sha256=[0-9a-fA-F]{64}", fragment):
        raise InputError(f"{shown}: write its checksum as #sha256= and 64 hexadecimal digits.")
    expected = fragment.removeprefix("sha256=").lower()
    if expected and target.exists() and checksum(target) == expected:
        return
    for attempt in range(service.download_retries + 1):
        try:
            with replacing(target) as partial:
                _download(address, partial, min(service.download_timeout, _LONGEST_WAIT))
                if expected and (found := checksum(partial)) != expected:
                    raise InputError(
                        f"{shown} has the checksum {found}, not the {expected} in the settings. "
                        "If its publisher has revised it, put the new checksum in the settings."
                    )
            return
        except _PassingError as error:
            if attempt == service.download_retries:
                raise InputError(
                    f"{shown} could not be downloaded in {attempt + 1} tries: {error}. Check the "
                    'address, or raise "download_timeout" or "download_retries" in [service].'
                ) from None
            if error.wait > _LONGEST_ASKED:
                raise InputError(
                    f"{shown} could not be downloaded: {error}, and asks for a wait of "
                    f"{error.wait / 60:,.0f} minutes. Refresh again after that."
                ) from None
            time.sleep(max(_FIRST_WAIT * 2**attempt, error.wait))


def _asked_wait(headers: Message) -> float:
    """The seconds of `Retry-After`, which is a number or a date; 0 if it is neither."""
    asked = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]{1,15}", asked):
        return float(asked)
    until, now = parsedate_tz(asked), parsedate_tz(headers.get("Date", ""))
    try:
        # The server's clock is the one that counts, and ours may differ.
        return max(mktime_tz(until) - (mktime_tz(now) if now else time.time()), 0) if until else 0
    except (ValueError, OverflowError):
        return 0


def _in_ascii(address: str) -> str:
    """An address as a browser shows it, with accents and spaces, in the form that it sends."""
    parts = urllib.parse.urlsplit(address)
    host = parts.netloc if parts.netloc.isascii() else parts.netloc.encode("idna").decode()
    path, query = (
        urllib.parse.quote(each, string.punctuation) for each in (parts.path, parts.query)
    )
    return parts._replace(netloc=host, path=path, query=query).geturl()


def _download(address: str, path: Path, timeout: float) -> None:
    shown = without_secrets(address)
    try:
        request = urllib.request.Request(_in_ascii(address), headers={"User-Agent": "Lifeledger"})
        with urllib.request.urlopen(request, timeout=timeout) as response, path.open("wb") as file:
            promised = int(response.headers.get("Content-Length") or 0)
            while max(promised, file.tell()) <= MOST_BYTES and (block := response.read(1 << 20)):
                file.write(block)
            received = file.tell()
    except urllib.error.HTTPError as error:
        answer = f"the server answered {error.code} {error.reason}"
        if error.code in _WORTH_RETRYING:
            raise _PassingError(answer, _asked_wait(error.headers)) from None
        raise InputError(f"{shown} could not be downloaded: {answer}. Check it.") from None
    except (ValueError, http.client.InvalidURL):
        raise InputError(
            f"{shown} is not a usable address. Check its spelling, and leave out any password."
        ) from None
    except (OSError, http.client.HTTPException) as error:
        of_the_network = isinstance(error, ConnectionError | TimeoutError | ssl.SSLError)
        if getattr(error, "errno", None) and not of_the_network:
            raise  # the disk's failure, not the network's
        raise _PassingError(getattr(error, "reason", None) or error) from None
    if max(promised, received) > MOST_BYTES:
        raise InputError(f"{shown} is over {MOST_BYTES >> 30} GB. Split it into smaller files.")
    if received < promised:
        raise _PassingError(f"it stopped after {received:,} of {promised:,} bytes")
