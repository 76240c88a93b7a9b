"""The records under `.lifeledger/`: which versions are current, published and labelled."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from filelock import BaseFileLock, FileLock

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import DamagedFileError, file_name, read_json, write_json
from lifeledger.store.stored import Stored

SHORTEST_PREFIX = 6


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@dataclass(frozen=True)
class State:
    """Where an entry stands: its last good version, and why the last try failed, if it did."""

    version: str | None = None
    fingerprint: Mapping[str, str] = field(default_factory=dict)  # of what gave that version
    notes: Sequence[Mapping[str, Any]] = ()  # diagnostics from reading; format 1 names them
    problem: str | None = None
    bad_input: bool = False  # the problem is the user's to mend, so the exit code is 2
    run_id: str | None = None  # the run that last changed this record
    computed: bool = False  # whether that run computed the version or found it stored
    # As in `Origin`, but for the latest way to that version: names and paths are no part of it.
    settings: Mapping[str, Any] | None = None
    inputs: Mapping[str, list[str]] = field(default_factory=dict)
    earlier_notes: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)

    @property
    def notes_by_version(self) -> dict[str, Sequence[Mapping[str, Any]]]:
        """From the last reading of each, so that a past or pinned version keeps its warnings."""
        found = [*self.earlier_notes.items(), (self.version, self.notes)]
        return {version: notes for version, notes in found if version and notes}

    def failed(self, problem: str, bad_input: bool, run_id: str | None) -> Self:
        """After a run that failed: the last good version stays current."""
        return replace(self, problem=problem, bad_input=bad_input, run_id=run_id, computed=False)


@dataclass(frozen=True)
class Ledger:
    folder: Path

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes, which the system frees if its holder dies."""
        (self.folder / "locks").mkdir(exist_ok=True)
        return FileLock(self.folder / "locks" / f"{file_name(name)}.lock", is_singleton=True)

    def state(self, entry: Reference) -> State:
        try:
            return State(**read_json(self._path("state", entry).with_suffix(".json")))
        except (DamagedFileError, TypeError):
            # Nothing is lost with this record: the next refresh finds the version again.
            return State()

    def record(self, entry: Reference, state: State) -> None:
        write_json(self._path("state", entry).with_suffix(".json"), asdict(state))

    def version_folder(self, entry: Reference, version: str) -> Path:
        return self._path("store", entry) / version

    def stored(self, entry: Reference, version: str) -> Stored:
        return Stored.open(self.version_folder(entry, version))

    def inputs_of(self, stored: Stored) -> dict[str, Stored]:
        return {
            need: self.stored(Reference(section, name), version)
            for need, (section, name, version) in stored.origin.inputs.items()
        }

    def stored_folders(self) -> list[Path]:
        return sorted(self.folder.glob("store/*/*/[!.]*"))

    def published_folders(self) -> list[Path]:
        """The folders of every version that has been in the warehouse, even if now missing."""
        marks = self.folder / "published"
        return sorted(self.folder / "store" / m.relative_to(marks) for m in marks.glob("*/*/*"))

    def mark_published(self, folder: Path) -> None:
        self._mark(folder).parent.mkdir(parents=True, exist_ok=True)
        self._mark(folder).touch()

    def unmark_published(self, folder: Path) -> None:
        self._mark(folder).unlink(missing_ok=True)

    def resolve(self, reference: Reference) -> str | None:
        """The version that a reference means: the current one, a label's, or by its prefix."""
        current, wanted = self.state(reference).version, reference.version
        if wanted is None:
            return current
        if (path := self.label_path(reference, wanted)).exists():
            if (label := _read_label(path)) is None:
                raise DamagedFileError(path)
            return label["version"]
        published = {mark.name for mark in self._path("published", reference).glob("*")}
        versions = sorted(published | ({current} if current else set()))
        found = [each for each in versions if each.startswith(wanted)]
        if len(found) == 1 and len(wanted) >= SHORTEST_PREFIX:
            return found[0]
        choices = f"Its versions are {listing(versions)}." if versions else "It has none yet."
        raise InputError(
            f'[{reference.section}.{reference.name}] has no version or label "{wanted}". '
            f'{choices} The table "versions" lists them with their dates and labels.'
        )

    def labels(self) -> Iterator[dict[str, str]]:
        """Those that can be read. Publishing restores the others."""
        return filter(None, map(_read_label, self._label_files()))

    def damaged_labels(self) -> list[Path]:
        return [path for path in self._label_files() if _read_label(path) is None]

    def label_path(self, entry: Reference, label: str) -> Path:
        return self._path("labels", entry) / f"{file_name(label)}.json"

    def set_label(self, entry: Reference, label: str, version: str | None) -> None:
        """Put a label on a version, or with none take it off."""
        path = self.label_path(entry, label)
        if version is None:
            path.unlink()
        else:
            names = {"section": entry.section, "name": entry.name}
            write_json(path, names | {"version": version, "label": label})

    def set_aside(self, *paths: Path, keep: Path | None = None) -> Path:
        """Move files out of the way, with a copy of `keep`, and return their new folder."""
        folder = self.folder / "set_aside" / datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        folder.mkdir(parents=True)
        if keep is not None:
            shutil.copy2(keep, folder)
        for path in paths:
            shutil.move(path, folder)
        return folder

    def _mark(self, folder: Path) -> Path:
        return self.folder / "published" / folder.relative_to(self.folder / "store")

    def _label_files(self) -> list[Path]:
        return sorted(self.folder.glob("labels/*/*/*.json"))

    def _path(self, kind: str, entry: Reference) -> Path:
        return self.folder / kind / entry.section / file_name(entry.name)


def _read_label(path: Path) -> dict[str, str] | None:
    try:
        found = read_json(path)
        return {key: found[key] for key in ("section", "name", "version", "label")}
    except (DamagedFileError, KeyError, TypeError):
        return None
