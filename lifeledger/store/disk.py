"""Writing files so that a crash leaves the old content or the new, never a part."""

import errno
import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PARTIAL = ".partial"


class StorageError(Exception):
    """Something under `.lifeledger/`, or the warehouse, cannot be read or written."""


class DamagedFileError(StorageError):
    """A stored file is missing, or is not what was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged or missing.")
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.path,)


def explain_os_error(error: OSError, folder: Path) -> str:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT) or "No space left" in str(error)
    remedy = "The disk is full: free some space" if full else "Mend that"
    return (
        f"{error.filename or folder} could not be written or read: {error.strerror or error}. "
        f"Nothing stored is lost. {remedy} and try again."
    )


def file_name(name: str) -> str:
    """A user's name as a file name or Dagster key: distinct names stay distinct, in any case."""
    if re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def partial_beside(path: Path) -> Path:
    """A name to build under, which no reader looks at and no other writer has."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")


def flush(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, and rename it over `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_beside(path)
    try:
        yield partial
        flush(partial)
        partial.replace(path)
        flush(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, value: object) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(value, indent=1), encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        raise DamagedFileError(path) from None
