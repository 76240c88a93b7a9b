"""Writing files so that a crash leaves the old content or the new, never a part."""

import errno
import hashlib
import json
import os
import re
import shutil
import stat
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PARTIAL = ".partial"
_NEARLY_FULL = 1 << 20  # bytes


class StorageError(Exception):
    """Something under `.lifeledger/`, or the warehouse, cannot be read or written."""


class DamagedFileError(StorageError):
    """A stored file is missing, or is not what was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged or missing.")
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.path,)


class ErasedError(DamagedFileError):
    """A file of patients' rows is missing because its owner had it erased."""

    def __str__(self) -> str:
        return (
            f"The patients' rows of version {self.path.parent.name} were erased by "
            "`lifeledger clean --patients`, so nothing can be computed from it."
        )


def explain_os_error(error: OSError, folder: Path | None = None) -> str:
    """`folder` is where the work was, for an error that names no file."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT) or "No space left" in str(error)
    place = error.filename2 or error.filename
    if not place and full and shutil.disk_usage(tempfile.gettempdir()).free < _NEARLY_FULL:
        place = tempfile.gettempdir()
    remedy = "The disk is full: free some space" if full else "Mend that"
    return (
        f"{place or folder or 'The output'} could not be written or read: "
        f"{error.strerror or error}. Nothing stored is lost. {remedy} and try again."
    )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in an error of writing, which the system leaves nameless."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        error.strerror = error.strerror or ", ".join(map(str, error.args))
        raise


def file_name(name: str) -> str:
    """A user's name as a file name or Dagster key: distinct names stay distinct, in any case."""
    if re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def quick_checksum(path: Path) -> str:
    """For a large file that is read at every publication. It shows damage, but not forgery."""
    crc = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 16):
            crc = zlib.crc32(block, crc)
        return f"{file.tell()}:{crc:08x}"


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
    """Give a path to write to, and rename it over `path` if the block succeeds.

    A link is followed, and a file that is replaced passes on its owner, group and permissions.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # Nobody else can open a file in this folder, whatever its permissions are meanwhile.
    staging = partial_beside(path)
    staging.mkdir(mode=0o700)
    partial = staging / path.name
    try:
        with writing(path):
            yield partial
            flush(partial)
        if path.exists() and os.name != "nt":
            _pass_on_access(path, partial)
        partial.replace(path)
        flush(path.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _pass_on_access(old: Path, new: Path) -> None:
    was = old.stat()
    with suppress(OSError):  # only root may give a file away
        os.chown(new, was.st_uid, -1)
    with suppress(OSError):
        os.chown(new, -1, was.st_gid)
    with suppress(OSError):  # some file systems have no permissions
        shutil.copystat(old, new)  # with any access control list
        os.utime(new)
        if new.stat().st_gid != was.st_gid:  # another group must not get the old one's rights
            new.chmod(stat.S_IMODE(was.st_mode) & ~stat.S_IRWXG)


def write_json(path: Path, value: object) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(value, indent=1), encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        raise DamagedFileError(path) from None
