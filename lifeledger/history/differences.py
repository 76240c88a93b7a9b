"""What changed between two versions, and what that did to everything computed from them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from lifeledger.history.figures import side_by_side
from lifeledger.history.lookup import entry_of, find_versions
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.downloads import without_secrets
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.store.stored import Stored


@dataclass(frozen=True)
class Difference:
    """Two versions of an entry."""

    before: Stored
    after: Stored
    causes: Sequence[tuple[str, str | None, str | None]]  # what changed, from what, to what
    figures: Mapping[str, pl.DataFrame]  # for each table, the figures that differ
    compared: Mapping[str, int]  # and how many there are in all


def differences(project: Project, first: str, second: str) -> list[Difference]:
    """The named versions, their inputs that differ, and the results computed from each."""
    snapshot = Snapshot.of(project)
    before, after = (find_versions(project, snapshot, text) for text in (first, second))
    if len(before) == len(after) == 1:
        if before[0].origin.section != after[0].origin.section:
            raise InputError(
                f"[{entry_of(before[0])}] and [{entry_of(after[0])}] are different kinds of entry. "
                "Compare two versions of one kind."
            )
        pairs = [(before[0], after[0]), *_downstream(snapshot, before[0], after[0])]
    else:
        pairs = [(old, new) for old in before for new in after if entry_of(old) == entry_of(new)]
        if not pairs:
            raise InputError(
                f'"{first}" and "{second}" have no entry in common. Name one version on each '
                "side, as NAME@VERSION or NAME@LABEL."
            )
    found: dict[tuple[Path, Path], Difference] = {}
    for pair in pairs:
        for old, new in _with_inputs(project, *pair):
            if (old.folder, new.folder) not in found:
                found[old.folder, new.folder] = _difference(old, new)
    return list(found.values())


def _with_inputs(project: Project, old: Stored, new: Stored) -> Iterator[tuple[Stored, Stored]]:
    if old.version == new.version:
        return
    olds, news = (_by_role(project.ledger.inputs_of(each)) for each in (old, new))
    for role in [role for role in olds if role in news]:
        yield from _with_inputs(project, olds[role], news[role])
    yield old, new


def _by_role(inputs: Mapping[str, Stored]) -> dict[tuple[str, int], Stored]:
    """Inputs by kind and position, so that one table is compared with the one that replaced it."""
    roles: dict[tuple[str, int], Stored] = {}
    for stored in inputs.values():
        section = stored.origin.section
        roles[section, sum(kind == section for kind, _ in roles)] = stored
    return roles


def _downstream(
    snapshot: Snapshot, before: Stored, after: Stored
) -> Iterator[tuple[Stored, Stored]]:
    """For each entry computed from both, the two versions that differ least in other ways."""
    olds, news = (_computed_from(snapshot, each) for each in (before, after))
    for entry in dict.fromkeys(map(entry_of, news)):
        pairs = [
            (old, new)
            for new in reversed(news)
            for old in reversed(olds)
            if entry_of(old) == entry == entry_of(new) and old.version != new.version
        ]
        if pairs:
            yield min(pairs, key=lambda pair: len(_causes(*pair)))


def _computed_from(snapshot: Snapshot, source: Stored) -> list[Stored]:
    """By version alone, since an input may have been renamed."""
    reached = {source.version}
    found = []
    for stored in snapshot.versions:  # oldest first, so each comes after its inputs
        if any(version in reached for *_, version in stored.origin.inputs.values()):
            reached.add(stored.version)
            found.append(stored)
    return found


def _difference(old: Stored, new: Stored) -> Difference:
    tables = {
        table: side_by_side(table, old, new) for table in {**new.row_counts, **old.row_counts}
    }
    differs = pl.col("before").ne_missing(pl.col("after"))
    return Difference(
        old,
        new,
        _causes(old, new),
        {table: rows.filter(differs) for table, rows in tables.items() if rows.height},
        {table: rows.height for table, rows in tables.items()},
    )


def _causes(old: Stored, new: Stored) -> list[tuple[str, str | None, str | None]]:
    olds, news = (dict(_account(each)) for each in (old, new))
    changed = (key for key in {**olds, **news} if olds.get(key) != news.get(key))
    return [(key, olds.get(key), news.get(key)) for key in changed]


def _account(stored: Stored) -> Iterator[tuple[str, str | None]]:
    yield from _flattened("setting ", stored.settings)
    for section, name, version in stored.origin.inputs.values():
        yield f"input {section}.{name}", version
    if not stored.origin.inputs:
        yield "data", stored.origin.input_hash
    yield "Lifeledger", stored.origin.software


def _flattened(prefix: str, settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(f"{prefix}{key}.", value)
        else:
            yield f"{prefix}{key}", without_secrets(json.dumps(value, ensure_ascii=False))
