"""A project: its folder, its checked settings and what it has stored."""

import glob
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline import downloads
from lifeledger.pipeline.plan import Plan
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference
from lifeledger.settings.project import FILE_NAME, ProjectSettings, read_settings
from lifeledger.store import formats
from lifeledger.store.ledger import Ledger


def locate_files(folder: Path, setting: str) -> list[Path]:
    """The files, sorted, that a path or glob names. It may be written with Windows' slashes."""
    for spelling in dict.fromkeys([setting, setting.replace("\\", "/")]):
        if "\0" in spelling:
            break
        # Unlike Path.expanduser, this leaves alone a name such as "~old.csv".
        path = Path(os.path.expanduser(spelling))  # noqa: PTH111
        if (folder / path).is_file():
            return [folder / path]
        # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
        matches = glob.glob(str(path), root_dir=folder, recursive=True)  # noqa: PTH207
        files = sorted(folder / each for each in matches)
        # Excel keeps a lock file, "~$name", beside a workbook that is open.
        if files := [file for file in files if file.is_file() and not file.name.startswith("~$")]:
            return files
    return []


def project_settings(path: Path) -> ProjectSettings:
    written = {name: each.entry_class for name, each in SECTIONS.items() if each.written_by_user}
    return read_settings(path, written)


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: ProjectSettings
    plan: Plan
    ledger: Ledger

    @classmethod
    def open(cls, folder: Path | str) -> Self:
        """Read and check the settings. Nothing is written."""
        folder = Path(folder).resolve()
        settings = project_settings(folder / FILE_NAME)
        ledger = Ledger(folder / ".lifeledger")
        formats.format_of(ledger.folder)
        return cls(folder, settings, Plan.of(settings.entries, folder), ledger)

    def make_writable(self) -> None:
        """Create `.lifeledger/`, or bring it to this release's format."""
        formats.migrate(self.ledger.folder)
        # A zip file or a careless copy opens it to others, and it holds patients' rows.
        if self.ledger.folder.stat().st_mode & 0o077:
            with suppress(PermissionError):  # only its owner may
                self.ledger.folder.chmod(0o700)

    def fetch_urls(self, reference: Reference) -> None:
        for url in filter(downloads.is_url, self.plan.entries[reference].files()):
            downloads.fetch(url, self.ledger.folder, self.settings.service)

    def locate(self, setting: str) -> list[Path]:
        """The local files for a path, glob or URL. For a URL, its last download."""
        if downloads.is_url(setting):
            return [downloads.local_copy(setting, self.ledger.folder)]
        if files := locate_files(self.folder, setting):
            return files
        if not setting.isprintable():
            remedy = 'A "\\" in it was read as an escape: write "/" in its place.'
        elif setting and (self.folder / setting).is_dir():
            remedy = f'It is a folder: name a file, or a glob such as "{setting}/*.csv".'
        else:
            remedy = f"Correct the path, which is relative to {FILE_NAME}."
        raise InputError(f"There is no file {setting!r} in {self.folder}. {remedy}")
