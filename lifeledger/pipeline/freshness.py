"""Whether each entry's current version still follows from its settings, files and inputs.

Nothing here loads the numerics, so a refresh with nothing to do is quick.
"""

import functools
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.plan import needs_of
from lifeledger.pipeline.project import Project, locate_files
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import DamagedFileError, checksum

# An upgrade comes first, because it can add settings and so seem to change them.
_CHANGES = {
    "software": "Lifeledger has been upgraded since it was last checked.",
    "settings": "Its settings have changed since it was computed.",
    "files": "Its files have changed since they were read.",
    "inputs": "An entry that it is computed from has a newer version.",
}


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


@functools.cache
def software_digest() -> str:
    """After an upgrade every step works out its version again; few then need computing."""
    packages = (
        "lifeledger",
        "lifeledger.lifetable_models",
        "lifeledger.estimation",
        "lifeledger.sql",
    )
    sources = [
        path
        for package in packages
        for pattern in ("*.py", "*.sql")
        for path in sorted(Path(str(files(package))).rglob(pattern))
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def input_files(project: Project, reference: Reference) -> list[Path]:
    entry = project.plan.entries[reference]
    files = [path for setting in entry.files() for path in project.locate(setting)]
    beside = (path for each in entry.sidecars() for path in locate_files(project.folder, each))
    # Merely reading a SQLite file can leave an empty log beside it.
    return [*files, *(path for path in beside if path.stat().st_size)]


def fingerprint(project: Project, reference: Reference) -> dict[str, str]:
    """All that could change an entry's version, and more: a file's bytes, not its cleaned rows."""
    entry = project.plan.entries[reference]
    try:
        contents = [(path.name, checksum(path)) for path in input_files(project, reference)]
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check it and its permissions."
        ) from None
    needs = map(project.plan.meant, needs_of(entry))
    # Patterns work a cohort's columns out again, and its version is of its content alone.
    above = sorted(project.plan.upstream([reference]) - {reference}, key=str)
    derived = [getattr(project.plan.entries[each], "derive", None) for each in above]
    return {
        "settings": digest(entry.model_dump(mode="json")),
        "files": digest(contents),
        "inputs": digest([project.ledger.resolve(need) for need in needs], *filter(None, derived)),
        "software": software_digest(),
    }


def stale_entries(project: Project) -> dict[Reference, str]:
    """The entries that are not up to date, each with the reason."""
    stale: dict[Reference, str] = {}
    for reference in project.plan.order:
        if reason := _reason(project, reference, stale):
            stale[reference] = reason
    return stale


def _reason(project: Project, reference: Reference, stale: Mapping[Reference, str]) -> str | None:
    if behind := [parent for parent in project.plan.parents[reference] if parent in stale]:
        return f"It is computed from [{behind[0]}], which is not up to date."
    state = project.ledger.state(reference)
    if state.problem is not None:
        return state.problem
    if state.version is None:
        return "It has not been computed yet."
    try:
        found = fingerprint(project, reference)
        project.ledger.stored(reference, state.version).verify()
    except (InputError, DamagedFileError) as error:
        return str(error)
    if reference.section == "sql_models" and found["settings"] != state.fingerprint.get("settings"):
        return "Its SQL, or whether it is published, has changed since it was computed."
    changed = (why for part, why in _CHANGES.items() if found[part] != state.fingerprint.get(part))
    return next(changed, None)
