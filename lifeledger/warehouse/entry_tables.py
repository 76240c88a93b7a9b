"""Entries as tables of a warehouse that is being built: `sources.NAME`, `counts.NAME`, models."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.sections.sql_models.graph import SqlGraph
from lifeledger.sections.sql_models.parsing import ENTRY_SCHEMAS, SqlModel
from lifeledger.sections.sql_models.views import name_in_sql, select_rows
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import DamagedFileError
from lifeledger.store.stored import Stored
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.structure import comment


@dataclass(frozen=True)
class EntryTables:
    """Everything is keyed as `SqlModel.reads` is."""

    connection: Connection
    graph: SqlGraph
    entries: Mapping[str, Reference]
    current: Mapping[str, Stored]
    published: frozenset[str]

    @classmethod
    def of(cls, connection: Connection, graph: SqlGraph, snapshot: Snapshot) -> Self:
        early = graph.entries()
        entries = graph.inputs | {each.name: each for each in early}
        stored = {Reference(s.origin.section, s.name): s for s in snapshot.current_versions}
        current = {name: stored[each] for name, each in entries.items() if each in stored}

        def is_published(entry: Reference) -> bool:
            """A last good version that was private stays so, whatever the settings say now."""
            then = (snapshot.states[entry].settings or {}).get("publish", False)
            if entry in early:
                return then and not graph.models[entry.name].private
            return then and getattr(graph.written[entry], "publish", False)

        published = frozenset(name for name in current if is_published(entries[name]))
        return cls(connection, graph, entries, current, published)

    def publish(self) -> None:
        self.connection.execute("DROP SCHEMA IF EXISTS sources CASCADE")
        for name in sorted(self.published):
            if self._create("TABLE", name) and name in self.graph.models:
                comment(self.connection, "main", self.graph.models[name].table)

    @contextmanager
    def in_view(self, readers: Iterable[SqlModel], private: bool) -> Iterator[None]:
        """Let these read the entries that the warehouse does not keep as tables of their own."""
        read = {name for each in readers for name in each.reads}
        shown = [name for name in sorted(read - self.published) if self._may_see(name, private)]
        for name in shown:
            self._create("VIEW", name)
        yield
        for entry in map(self.entries.__getitem__, shown):
            self.connection.execute(f"DROP VIEW IF EXISTS {name_in_sql(entry.section, entry.name)}")
        for schema in ENTRY_SCHEMAS:
            if not any(self.entries[name].section == schema for name in self.published):
                self.connection.execute(f"DROP SCHEMA IF EXISTS {schema}")

    def lacks(self, model: SqlModel) -> str | None:
        """Why a model or a test has an entry missing, if it has."""
        for name in sorted(model.reads & self.entries.keys() - self.published):
            if not self._may_see(name, model.private):
                return f"It reads [{self.entries[name]}], which is not up to date."
        return None

    def _may_see(self, name: str, private: bool) -> bool:
        is_public = name.partition(".")[0] in ("counts", "areas") and name in self.graph.inputs
        return name in self.current and (private or is_public)

    def _create(self, kind: str, name: str) -> bool:
        entry = self.entries[name]
        try:
            rows = select_rows(self.connection, self.current[name])
        except DamagedFileError:  # `status` says so, and the next refresh reads it again
            return False
        self.connection.execute(f"CREATE {kind} {name_in_sql(entry.section, entry.name)} AS {rows}")
        return True
