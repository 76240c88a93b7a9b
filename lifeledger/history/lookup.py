"""Finding the published versions that a user names on the command line."""

from collections.abc import Sequence

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.settings.entry import Reference, unknown_name
from lifeledger.store.ledger import SHORTEST_PREFIX
from lifeledger.store.stored import Stored


def entry_of(stored: Stored) -> Reference:
    return Reference(stored.origin.section, stored.name)


def find_versions(project: Project, snapshot: Snapshot, text: str) -> list[Stored]:
    """One version for `NAME`, `NAME@VERSION` or a bare version; for a bare label, all that have it.

    Where entries share a name, it means the life table, or else the one furthest downstream.
    """
    name, pinned, wanted = text.partition("@")
    entries = {entry_of(each) for each in snapshot.versions}
    named = [each for each in entries if name in (each.name, str(each))]
    if not named:
        if not pinned and (found := _by_version_or_label(project, snapshot.versions, text)):
            return found
        raise InputError(unknown_name("entry, version or label", name, {e.name for e in entries}))

    inputs = {
        (kind, of) for each in snapshot.versions for kind, of, _ in each.origin.inputs.values()
    }
    tables = [each for each in named if each.section == "life_tables"]
    choices = tables or [each for each in named if (each.section, each.name) not in inputs] or named
    if len(choices) > 1:
        spelled = " or ".join(sorted(map(str, choices)))
        raise InputError(f'Several entries are called "{name}". Write {spelled}.')
    entry = choices[0]
    version = project.ledger.resolve(Reference(entry.section, entry.name, wanted or None))
    if version is None:
        raise InputError(f"[{entry}] has no current version. Name one, as in {name}@VERSION.")
    return [project.ledger.stored(entry, version)]


def _by_version_or_label(project: Project, versions: Sequence[Stored], text: str) -> list[Stored]:
    labelled = {
        (each["section"], each["name"], each["version"])
        for each in project.ledger.labels()
        if each["label"] == text
    }
    found = [
        each for each in versions if (each.origin.section, each.name, each.version) in labelled
    ]
    if found or len(text) < SHORTEST_PREFIX:
        return found
    found = [each for each in versions if each.version.startswith(text)]
    if len({each.version for each in found}) > 1:
        raise InputError(f'Several versions start with "{text}". Give more of its digits.')
    return found
