"""Opens a file, and unpacks it if it is compressed."""

import bz2
import glob
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.problems import quoted
from lifeledger.readers.sheet import File
from lifeledger.settings.entry import source_location


def _open_zstd(file: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(file, "zstd")


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def local_files(pattern: str) -> list[Path]:
    """The file at a path, or those that a glob matches."""
    path = Path(pattern).expanduser()
    if path.exists():
        return [path]
    if pattern.startswith(source_location("")):
        raise InputError('"source" names an entry of a project. In Python, give a path or a frame.')
    if not (found := sorted(glob.glob(str(path), recursive=True))):  # noqa: PTH207
        raise InputError(f"There is no file {pattern}. Check the path.")
    return [Path(each) for each in found]


def open_file(path: Path, name: str, private: bool) -> File:
    try:
        limits.check_size(name, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{name}: it cannot be opened ({error.strerror}). Check the path."
        ) from None
    try:
        data = _unpacked(data, name)
    except _DAMAGE:
        raise InputError(
            f"{name}: the compressed file is damaged, cut short or locked by a password. "
            "Download or save it again."
        ) from None
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty. Save or download it again.")
    return File(path, name, data, private)


def _unpacked(data: bytes, name: str) -> bytes:
    # A whole gzip file ends with its unpacked size, which is at most 1,032 times its own.
    stated = int.from_bytes(data[-4:], "little") if data.startswith(b"\x1f\x8b") else 0
    if limits.UNPACKED_BYTES < stated <= 1032 * len(data):
        raise InputError(
            f"{name}: the file unpacks to more than the limit of "
            f"{limits.UNPACKED_BYTES / 2**30:g} GB, or it is cut short. Split it, or download it "
            "again."
        )
    for magic, opener in _OPENERS.items():
        if data.startswith(magic):
            with opener(io.BytesIO(data)) as stream:
                return _read_within_limit(stream, name)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(name, sum(member.file_size for member in archive.infolist()))
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if {"[Content_Types].xml", "mimetype"} & set(members):
            return data  # a workbook
        if len(members) != 1:
            raise InputError(
                f"{name}: the archive holds {len(members)} files ({quoted(members)}). "
                "Unpack it, and name the one to read."
            )
        return archive.read(members[0])


def _read_within_limit(stream: Any, name: str) -> bytes:
    unpacked = io.BytesIO()
    while part := stream.read(2**24):
        limits.check_unpacked(name, unpacked.tell() + len(part))
        unpacked.write(part)
    return unpacked.getvalue()
