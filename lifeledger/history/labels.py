"""Labels, such as "2026 publication". One can stand wherever a version can."""

import re

from lifeledger.history.lookup import entry_of, find_versions
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.store.stored import Stored


def label_versions(project: Project, label: str, target: str | None) -> list[Stored]:
    """Label one version, or with no target every current one. A label never moves by itself."""
    if not label.strip() or "@" in label or re.fullmatch(r"[0-9a-f]{6,}", label):
        raise InputError(
            f'"{label}" is empty, has "@" in it or looks like a version. Choose another label.'
        )
    snapshot = Snapshot.of(project)
    if target is not None:
        chosen = find_versions(project, snapshot, target)
    elif snapshot.stale or not snapshot.current:
        raise InputError("The project is not up to date. Refresh it first, or name a version.")
    else:
        chosen = [each for each in snapshot.versions if each.folder in snapshot.current]
    taken, published = _versions_with(project, label), set(project.ledger.published_folders())
    for stored in chosen:
        if stored.folder not in published:
            raise InputError(
                f"Version {stored.version} of [{entry_of(stored)}] has not been published, so "
                'nothing was labelled. The table "status" says why, and which version stands. '
                "Refresh without a failure first, or name that version."
            )
        if (other := taken.get(str(entry_of(stored)), stored.version)) != stored.version:
            raise InputError(
                f'"{label}" is on version {other} of [{entry_of(stored)}] already. Choose another '
                "label, or take that one off with --remove."
            )
    for stored in chosen:
        project.ledger.set_label(entry_of(stored), label, stored.version)
    return chosen


def remove_label(project: Project, label: str, target: str | None) -> list[Stored]:
    taken = _versions_with(project, label)
    chosen = find_versions(project, Snapshot.of(project), target or label)
    if not (found := [each for each in chosen if taken.get(str(entry_of(each))) == each.version]):
        raise InputError(f'No such version has the label "{label}". See the table "versions".')
    for stored in found:
        project.ledger.set_label(entry_of(stored), label, None)
    return found


def _versions_with(project: Project, label: str) -> dict[str, str]:
    labels = (each for each in project.ledger.labels() if each["label"] == label)
    return {f"{each['section']}.{each['name']}": each["version"] for each in labels}
