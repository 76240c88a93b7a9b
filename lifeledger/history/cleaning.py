"""Removing what nothing published needs."""

import shutil
from pathlib import Path

from lifeledger.pipeline.downloads import is_url
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.store.disk import PARTIAL


def unneeded(project: Project) -> list[Path]:
    """Versions that were never published, half-written files, old downloads and drawn pictures."""
    storage, snapshot = project.ledger.folder, Snapshot.of(project)
    needed = {stored.folder for stored in snapshot.versions} | set(snapshot.damaged)
    downloads = {
        project.locate(setting)[0].parent
        for entry in project.plan.entries.values()
        for setting in filter(is_url, entry.files())
    }
    # An unreadable version cannot say what it was computed from, so then every version stays.
    versions = [] if snapshot.damaged else project.ledger.stored_folders()
    return [
        *(folder for folder in versions if folder not in needed),
        *sorted(storage.glob(f"store/*/*/*{PARTIAL}")),
        *sorted(folder for folder in storage.glob("downloads/*") if folder not in downloads),
        *sorted(file for folder in downloads for file in folder.glob(f"*{PARTIAL}")),
        *storage.glob("pictures"),
    ]


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in (folder, *folder.rglob("*")) if path.is_file())


def remove(folder: Path) -> None:
    """A version goes under a name that no reader looks at before any of its files goes."""
    if folder.is_file():
        folder.unlink()
        return
    doomed = (
        folder if folder.name.endswith(PARTIAL) else folder.with_name(f".{folder.name}{PARTIAL}")
    )
    if doomed != folder:
        shutil.rmtree(doomed, ignore_errors=True)
    shutil.rmtree(folder.rename(doomed))


def give_up_lost(project: Project) -> list[Path]:
    """Stop requiring the published versions whose stored files are damaged."""
    lost = list(Snapshot.of(project).damaged)
    for folder in lost:
        project.ledger.unmark_published(folder)
    return lost
