"""Finding the published versions that a user names on the command line."""

from collections.abc import Sequence

from lifeledger.pipeline.edition import Edition
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.store import Stored
from lifeledger.settings.entry import Reference, unknown_name
from lifetable_models.findings import InputError, listing


def entry_of(stored: Stored) -> Reference:
    return Reference(stored.origin.section, stored.name)


def find_versions(project: Project, edition: Edition, text: str) -> list[Stored]:
    """One version for `NAME`, `NAME@VERSION` or a bare version; for a bare label, all that have it.

    Where entries share a name, it means the life table, or else the one furthest downstream.
    """
    name, pinned, wanted = text.partition("@")
    entries = {entry_of(each) for each in edition.versions}
    named = [each for each in entries if name in (each.name, str(each))]
    if not named:
        if not pinned and (found := _by_version_or_label(project, edition.versions, text)):
            return found
        raise InputError(unknown_name("entry, version or label", name, {e.name for e in entries}))

    inputs = {
        (kind, of) for each in edition.versions for kind, of, _ in each.origin.inputs.values()
    }
    tables = [each for each in named if each.section == "life_tables"]
    choices = tables or [each for each in named if (each.section, each.name) not in inputs] or named
    if len(choices) > 1:
        raise InputError(f'"{name}" could be {listing(sorted(map(str, choices)))}. Name one so.')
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
    return [
        each
        for each in versions
        if each.version == text or (each.origin.section, each.name, each.version) in labelled
    ]
