"""The immutable outputs of steps: `.lifeledger/store/SECTION/NAME/VERSION/`."""

from __future__ import annotations

import functools
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.store.disk import (
    DamagedFileError,
    ErasedError,
    checksum,
    file_name,
    flush,
    partial_beside,
    read_json,
    write_json,
    writing,
)

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import NDArray

    from lifeledger.store.step import Output

MANIFEST = "manifest.json"
_MANIFEST_CHECKSUM = "manifest.sha256"
_ERASED = "erased"


@dataclass(frozen=True)
class Origin:
    """What a version was computed from: enough to compute it again."""

    section: str
    name: str
    version: str
    created_at: str
    settings: Mapping[str, Any]
    inputs: Mapping[str, list[str]]  # each need as written: its section, name and version
    input_hash: str | None
    software: str


@dataclass(frozen=True)
class Stored:
    """One version of one entry. Every file is checked against its checksum as it is read."""

    folder: Path
    origin: Origin
    facts: Mapping[str, Any]
    statistics: Mapping[str, float]
    diagnostics: tuple[Diagnostic, ...]
    row_counts: Mapping[str, int]  # of the published tables
    checksums: Mapping[str, str]

    @classmethod
    def open(cls, folder: Path) -> Stored:
        seal = folder / _MANIFEST_CHECKSUM
        manifest = read_json(folder / MANIFEST)
        if not seal.exists() or seal.read_bytes() != checksum(folder / MANIFEST).encode():
            raise DamagedFileError(folder / MANIFEST)
        manifest["origin"] = Origin(**manifest["origin"])
        manifest["diagnostics"] = tuple(Diagnostic(**each) for each in manifest["diagnostics"])
        return cls(folder, **manifest)

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def version(self) -> str:
        return self.origin.version

    @property
    def settings(self) -> Mapping[str, Any]:
        """The entry's settings as the user gave them, in JSON values."""
        return self.origin.settings

    def table(self, name: str) -> pl.DataFrame:
        return self._frame(f"{name}.parquet")

    def table_in_parts(self, name: str, rows: int) -> Iterator[pl.DataFrame]:
        """So that a table of millions of rows need never be in memory whole."""
        import polars as pl

        if 0 < self.row_counts[name] <= rows:
            yield self.table(name)
            return
        scan = pl.scan_parquet(self.path(f"{name}.parquet"), glob=False)
        for first in range(0, self.row_counts[name], rows):
            yield scan.slice(first, rows).collect()

    def private(self, name: str) -> pl.DataFrame:
        return self._frame(f"{name}.private.parquet")

    def arrays(self) -> dict[str, NDArray[Any]]:
        import numpy as np

        if "arrays.npz" not in self.checksums:
            return {}
        with np.load(self.path("arrays.npz"), allow_pickle=False) as archive:
            return dict(archive)

    def copies_of(self, setting: str) -> list[Path]:
        """The files that a path of the settings named when this version was computed."""
        prefix = f"{_copies_folder(setting)}/"
        return [self.path(file) for file in self.checksums if file.startswith(prefix)]

    def path(self, file: str) -> Path:
        path = self.folder / file
        if not path.is_file() and self.erased:
            raise ErasedError(path)
        if not path.is_file() or checksum(path) != self.checksums[file]:
            raise DamagedFileError(path)
        return path

    def verify_tables(self, thoroughly: bool) -> None:
        """Unless `thoroughly`, trust a file that is no newer than the seal, which comes last."""
        sealed = (self.folder / _MANIFEST_CHECKSUM).stat().st_mtime_ns
        for file in (f"{table}.parquet" for table in self.row_counts):
            path = self.folder / file
            if thoroughly or not path.is_file() or path.stat().st_mtime_ns > sealed:
                self.path(file)

    @property
    def erased(self) -> bool:
        return is_erased(self.folder)

    @property
    def private_files(self) -> list[Path]:
        """Those that are still there, of all that the warehouse does not get."""
        published = {f"{table}.parquet" for table in self.row_counts}
        paths = (self.folder / file for file in self.checksums if file not in published)
        return [path for path in paths if path.exists()]

    def erase_private(self) -> None:
        (self.folder / _ERASED).touch()
        flush(self.folder)
        for path in self.private_files:
            path.unlink()

    def verify(self) -> None:
        for file in self.checksums:
            self.path(file)

    def _frame(self, file: str) -> pl.DataFrame:
        import polars as pl

        return pl.read_parquet(self.path(file), glob=False)


def is_erased(folder: Path) -> bool:
    """Whether a version's private files were removed on purpose."""
    return (folder / _ERASED).exists()


def store(folder: Path, origin: Origin, output: Output, files: Mapping[str, list[Path]]) -> Stored:
    """Write a version in a folder of its own, which appears whole or not at all."""
    import numpy as np

    writers: dict[str, Callable[[Any], object]] = {
        **{f"{name}.parquet": frame.write_parquet for name, frame in output.tables.items()},
        **{f"{name}.private.parquet": rows.write_parquet for name, rows in output.private.items()},
    }
    for setting, paths in files.items():
        for number, path in enumerate(paths):
            name = f"{_copies_folder(setting)}/{number:04d}/{path.name}"
            writers[name] = functools.partial(_copy, path)
    if arrays := dict[str, Any](output.arrays):
        writers["arrays.npz"] = lambda file: np.savez_compressed(file, **arrays)

    partial = partial_beside(folder)
    partial.mkdir(parents=True, mode=0o700)
    try:
        for name, write in writers.items():
            (partial / name).parent.mkdir(parents=True, exist_ok=True)
            (partial / name).touch(mode=0o600)
            with writing(folder), (partial / name).open("wb") as file:
                write(file)
            flush(partial / name)
        manifest = {
            "origin": asdict(origin),
            "facts": output.facts,
            "statistics": {name: float(value) for name, value in output.statistics.items()},
            "diagnostics": [as_json(each) for each in output.diagnostics],
            "row_counts": {name: frame.height for name, frame in output.tables.items()},
            "checksums": {name: checksum(partial / name) for name in writers},
        }
        write_json(partial / MANIFEST, manifest)
        (partial / _MANIFEST_CHECKSUM).write_text(checksum(partial / MANIFEST))
        flush(partial / _MANIFEST_CHECKSUM)
        partial.rename(folder)
        flush(folder.parent)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return Stored.open(folder)


def _copies_folder(setting: str) -> str:
    return f"files/{file_name(setting)}"


def _copy(source: Path, file: BinaryIO) -> None:
    file.write(source.read_bytes())


def as_json(diagnostic: Diagnostic) -> dict[str, Any]:
    value = None if diagnostic.value is None else float(diagnostic.value)
    return asdict(diagnostic) | {"value": value}
