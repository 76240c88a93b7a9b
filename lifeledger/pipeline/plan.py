"""The graph of steps that the settings describe."""

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.expected_mortality.settings import ExpectedMortalitySettings
from lifeledger.settings.entry import Entry, Reference, unknown_name
from lifeledger.settings.project import FILE_NAME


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


@dataclass(frozen=True)
class Plan:
    entries: Mapping[Reference, Entry]
    parents: Mapping[Reference, tuple[Reference, ...]]  # a pinned version is nobody's parent
    order: tuple[Reference, ...]  # parents first

    @classmethod
    def of(cls, written: Mapping[Reference, Entry]) -> Self:
        entries = dict(written)
        for entry in written.values():
            for pairing in entry.pairings():
                entries[pairing.expected_entry] = ExpectedMortalitySettings.of(pairing)
        parents = {
            reference: tuple(_meant(n, entries) for n in needs_of(entry) if n.version is None)
            for reference, entry in entries.items()
        }
        if problems := [
            f"{FILE_NAME}, [{reference}]: "
            + unknown_name(
                f"[{parent.section}] entry",
                parent.name,
                [each.name for each in entries if each.section == parent.section],
            )
            for reference in written
            for parent in parents[reference]
            if parent not in entries
        ]:
            raise InputError("\n".join(problems))
        try:
            order = tuple(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(str(each) for each in reversed(error.args[1]))
            raise InputError(f"{FILE_NAME}: {circle}. Break the circle.") from None
        return cls(entries, parents, order)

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
