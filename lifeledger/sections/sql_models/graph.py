"""How a project's SQL models depend on its entries and on each other."""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from lifeledger.schema.catalogue import TableSchema, identifier, source_tables
from lifeledger.schema.sql_files import sql_files
from lifeledger.sections.sql_models.parsing import ENTRY_SCHEMAS, SqlModel, read_model
from lifeledger.sections.sql_models.settings import SqlModelSettings
from lifeledger.settings.entry import Entry, Reference, unknown_name
from lifeledger.settings.project_files import model_files

# Sections, each with a table of its name, that came after users could have models so named. In a
# project with no such entry, the user's model takes the table's place in `main`.
YIELDED = ("areas", "standardised_rates")


def our_tables() -> set[str]:
    """The names in the warehouse's schema `main` that are not the user's to take."""
    return {*source_tables(), *(path.stem for path in sql_files("marts")), "warehouse_info"}


@dataclass(frozen=True)
class SqlGraph:
    folder: Path
    written: Mapping[Reference, Entry]  # the entries of the settings

    @cached_property
    def inputs(self) -> dict[str, Reference]:
        """The entries that SQL can read, by their names there."""
        return {str(each).lower(): each for each in self.written if each.section in ENTRY_SCHEMAS}

    @cached_property
    def models(self) -> dict[str, SqlModel]:
        """Each after those that it reads."""
        models: dict[str, SqlModel] = {}
        for model in in_order(list(self._read())):
            models[model.name] = self.judged(model, models)
        fed = [Reference.parse("", n).name for e in self.written.values() for n in e.sources()]
        early = {name.lower() for name in fed if Reference("sources", name) not in self.written}
        on_results, on_entries = set[str](), set[str]()
        for name, model in models.items():
            if model.macros or model.reads - self.inputs.keys() - (models.keys() - on_results):
                on_results.add(name)
            if model.reads & {*self.inputs, *on_entries}:
                on_entries.add(name)
        early |= on_entries - on_results
        for name, model in reversed(models.items()):
            if name in early:
                early |= model.reads
        return {n: replace(model, before_fit=n in early) for n, model in models.items()}

    def entries(self) -> dict[Reference, Entry]:
        """The models that run before the fit."""
        early = (model for model in self.models.values() if model.before_fit)
        return {Reference("sql_models", model.name): self._entry(model) for model in early}

    def plain_name(self, group: str | None, table: str) -> str:
        """What dbt's `ref(table)` or `source(group, table)` stands for."""
        if group is not None and group.lower() in (*ENTRY_SCHEMAS, "main", "history"):
            return f"{group.lower()}.{identifier(table)}"
        is_source = f"sources.{table.lower()}" in self.inputs
        if group is None:  # as in dbt, where a seed is named with ref
            is_source &= table.lower() not in {*self._names, *our_tables()}
        else:
            is_source |= table.lower() not in our_tables()
        return f"{'sources.' * is_source}{identifier(table)}"

    def judged(self, model: SqlModel, models: Mapping[str, SqlModel]) -> SqlModel:
        """A model or a test with its privacy, and a problem if it reads an entry that is not."""
        problem, private = model.problem, False
        for name in sorted(model.reads & self._names & our_tables() - models.keys()):
            problem = problem or f'It reads "{name}", which names both a model and a table of ours.'
        for name in sorted(model.reads):
            section, _, entry = name.partition(".")
            if name in self.inputs:
                private |= not getattr(self.written[self.inputs[name]], "publish", True)
            elif name in models:
                private |= models[name].private
            elif section in ENTRY_SCHEMAS and entry and name not in self._names:
                known = [each.name for each in self.written if each.section == section]
                problem = problem or unknown_name(f"[{section}] entry", entry, known)
                private = True  # the source that was meant may be
            elif f"sources.{name}" in self.inputs and name not in {*our_tables(), *self._names}:
                problem = problem or f'"{name}" is a source, so write sources.{name}.'
        return replace(model, problem=problem, private=private)

    @cached_property
    def _names(self) -> set[str]:
        return {path.stem.lower() for path in model_files(self.folder)}

    def _read(self) -> Iterable[SqlModel]:
        unused = set(YIELDED) - {each.section for each in self.written}
        taken = dict.fromkeys(our_tables() - unused, "")
        for path in model_files(self.folder):
            place = path.relative_to(self.folder).as_posix()
            model = read_model(path, place, self.plain_name)
            if model.name in taken:
                clash = TableSchema(f"{place[4:-4]} (not built)", "", (), "")
                problem = f'There is a table "{model.name}" already{taken[model.name]}.'
                model = SqlModel(clash, place, frozenset(), f"{problem} Rename the file.")
            taken.setdefault(model.name, f", from {place}")
            yield model

    def _entry(self, model: SqlModel) -> SqlModelSettings:
        problem, reads = model.problem, []
        for name in sorted(model.reads | model.macros):
            if name in self.inputs:
                reads.append((self.inputs[name].section, self.inputs[name].name))
            elif name in self.models:
                reads.append(("sql_models", name))
            elif name in our_tables() or name in model.macros:
                problem = problem or (
                    f'It uses "{name}", which exists only after the fit, so it cannot feed an '
                    "entry. Read only sources.NAME, counts.NAME, areas.NAME and models of those."
                )
            else:
                problem = problem or unknown_name("table", name, [*self.models, *self.inputs])
        return SqlModelSettings(
            file=model.place,
            sql=model.table.sql,
            reads=tuple(reads),
            publish=not model.private and problem is None,
            problem=problem,
        )


def in_order(models: Sequence[SqlModel]) -> list[SqlModel]:
    """Each after those that it reads. Those in a circle get that as their problem."""
    by_name = {model.name: model for model in models}
    circling: set[str] = set()
    while True:
        graph = {name: sorted(each.reads & by_name.keys()) for name, each in by_name.items()}
        try:
            order = graphlib.TopologicalSorter(graph).static_order()
            return [by_name[name] for name in order]
        except graphlib.CycleError as error:
            problem = f"{' reads '.join(reversed(error.args[1]))}. Break the circle."
            circling.update(error.args[1])
            for name in error.args[1]:
                reads = by_name[name].reads - circling
                by_name[name] = replace(by_name[name], reads=reads, problem=problem)
