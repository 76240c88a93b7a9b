"""The graph of steps that the settings describe."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.expected_mortality.settings import ExpectedMortalitySettings
from lifeledger.settings.entry import Entry, Reference, unknown_name
from lifeledger.settings.project import FILE_NAME
from lifeledger.settings.project_files import model_files

if TYPE_CHECKING:
    from lifeledger.sections.sql_models.graph import SqlGraph


def needs_of(entry: Entry) -> tuple[Reference, ...]:
    """Everything that an entry is computed from, pinned versions included."""
    paired = [
        need
        for pairing in entry.pairings()
        for need in (pairing.cohort_entry, pairing.life_table_entry, pairing.expected_entry)
    ]
    sources = [Reference.parse("sources", name) for name in entry.sources()]
    return tuple(dict.fromkeys([*paired, *entry.needs(), *sources]))


def _meant(need: Reference, entries: Mapping[Reference, Entry]) -> Reference:
    is_model = need.section == "sources" and Reference("sources", need.name) not in entries
    if is_model and Reference("sql_models", need.name.lower()) in entries:
        return Reference("sql_models", need.name.lower(), need.version)
    return need


def _naming_problem(
    need: Reference, entries: Mapping[Reference, Entry], sql: SqlGraph | None
) -> str | None:
    known = [each.name for each in entries if each.section == need.section]
    if need.section != "sources":
        return (
            None if need in entries else unknown_name(f"[{need.section}] entry", need.name, known)
        )
    models = sql.models if sql else {}
    if need not in entries:
        return unknown_name("source or SQL model", need.name, [*known, *models])
    if need.name.lower() in models:
        place = models[need.name.lower()].place
        return f'"{need.name}" is both a source and the model {place}. Rename one of them.'
    return None


@dataclass(frozen=True)
class Plan:
    entries: Mapping[Reference, Entry]
    parents: Mapping[Reference, tuple[Reference, ...]]  # a pinned version is nobody's parent
    order: tuple[Reference, ...]  # parents first
    sql: SqlGraph | None = None  # of the project's models, if it has any

    @classmethod
    def of(cls, written: Mapping[Reference, Entry], folder: Path | None = None) -> Self:
        """With the project's `folder`, its SQL models that run before the fit are steps too."""
        entries, sql = dict(written), None
        if folder is not None and model_files(folder):
            from lifeledger.sections.sql_models.graph import SqlGraph

            sql = SqlGraph(folder, written)
            entries |= sql.entries()
        for entry in written.values():
            for pairing in entry.pairings():
                entries[pairing.expected_entry] = ExpectedMortalitySettings.of(pairing)
        parents = {
            reference: tuple(_meant(n, entries) for n in needs_of(entry) if n.version is None)
            for reference, entry in entries.items()
        }
        if problems := [
            f"{FILE_NAME}, [{reference}]: {problem}"
            for reference in written
            for parent in parents[reference]
            if (problem := _naming_problem(parent, entries, sql))
        ]:
            raise InputError("\n".join(problems))
        try:
            order = tuple(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(str(each) for each in reversed(error.args[1]))
            raise InputError(f"{FILE_NAME}: {circle}. Break the circle.") from None
        return cls(entries, parents, order, sql)

    def meant(self, need: Reference) -> Reference:
        """The entry that a need names: `source = "NAME"` is a source, or else a SQL model."""
        return _meant(need, self.entries)

    def upstream(self, references: Iterable[Reference]) -> set[Reference]:
        """These steps and all that they are computed from."""
        found = set(references)
        for reference in reversed(self.order):
            if reference in found:
                found.update(self.parents[reference])
        return found

    def select(self, names: Iterable[str]) -> list[Reference]:
        """The steps that bring these entries up to date, parents first. No names means all.

        `england` is every entry of that name, and `life_tables.england` is one.
        """
        chosen: list[Reference] = []
        for name in names:
            if not (found := [each for each in self.order if name in (each.name, str(each))]):
                raise InputError(unknown_name("entry", name, {each.name for each in self.order}))
            chosen += found
        needed = self.upstream(chosen or self.order)
        return [each for each in self.order if each in needed]
