"""Removing what nothing published needs."""

import shutil
from pathlib import Path

from lifeledger.pipeline.downloads import is_url
from lifeledger.pipeline.plan import needs_of
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import PARTIAL
from lifeledger.store.stored import Stored


def unneeded(project: Project) -> list[Path]:
    """Versions that were never published, half-written files, old downloads and drawn pictures."""
    storage, snapshot = project.ledger.folder, Snapshot.of(project, thoroughly=True)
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
    lost = list(Snapshot.of(project, thoroughly=True).damaged)
    for folder in lost:
        project.ledger.unmark_published(folder)
    return lost


def with_old_patients(project: Project) -> list[Stored]:
    """The versions that hold patients' rows, and that nothing current is computed from."""
    snapshot = Snapshot.of(project)
    waiting, needed = snapshot.current_versions, set(snapshot.current)
    waiting += [
        project.ledger.stored(need, version)
        for entry in project.plan.entries.values()
        for need in map(project.plan.meant, needs_of(entry))
        if need.version and (version := project.ledger.resolve(need))
    ]
    while waiting:
        needed.add((stored := waiting.pop()).folder)
        inputs = project.ledger.inputs_of(stored).values()
        waiting += [each for each in inputs if each.folder not in needed]
    return [
        stored
        for stored in snapshot.versions
        if stored.folder not in needed
        and SECTIONS[stored.origin.section].holds_patients
        and stored.private_files
    ]
