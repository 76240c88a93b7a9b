"""What the next warehouse will hold, and whether the present one holds that already."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from lifeledger.pipeline.freshness import digest, software_digest, stale_entries
from lifeledger.pipeline.project import Project
from lifeledger.settings.entry import Reference
from lifeledger.settings.project_files import WAREHOUSE, user_sql_files
from lifeledger.store.disk import DamagedFileError, checksum, quick_checksum, read_json, write_json
from lifeledger.store.ledger import State
from lifeledger.store.stored import Stored


@dataclass(frozen=True)
class Snapshot:
    states: Mapping[Reference, State]
    stale: Mapping[Reference, str]
    versions: tuple[Stored, ...]  # current, published before, or an input of one of those
    current: frozenset[Path]  # the folders of the current ones
    damaged: Mapping[Path, Path]  # the folder of each unreadable version, and the file at fault
    digest: str

    @classmethod
    def of(cls, project: Project, *, thoroughly: bool = False) -> Self:
        """Past versions' files are read only if `thoroughly`, or if they have been written to."""
        ledger = project.ledger
        states = {reference: ledger.state(reference) for reference in project.plan.order}
        current = frozenset(
            ledger.version_folder(reference, state.version)
            for reference, state in states.items()
            if state.version
        )
        versions: dict[Path, Stored] = {}
        damaged: dict[Path, Path] = {}
        waiting = [*current, *ledger.published_folders()]
        while waiting:
            if (folder := waiting.pop()) in versions or folder in damaged:
                continue
            try:
                stored = Stored.open(folder)
                stored.verify_tables(thoroughly or folder in current)
            except DamagedFileError as error:
                damaged[folder] = error.path
                continue
            versions[folder] = stored
            waiting += [
                ledger.version_folder(Reference(section, name), version)
                for section, name, version in stored.origin.inputs.values()
            ]
        stale = stale_entries(project)
        own_sql = user_sql_files(project.folder)
        summary = digest(
            [(each, state.version, state.notes, stale.get(each)) for each, state in states.items()],
            [(state.settings, state.inputs) for state in states.values()],
            project.settings.schedules,  # only a run checks them, since that needs Dagster
            [sorted(f.relative_to(ledger.folder) for f in each) for each in (versions, damaged)],
            [(path.relative_to(project.folder), checksum(path)) for path in own_sql],
            list(ledger.labels()),
            software_digest(),
        )
        in_order = tuple(sorted(versions.values(), key=lambda each: each.origin.created_at))
        return cls(states, stale, in_order, current, damaged, summary)

    @property
    def current_versions(self) -> list[Stored]:
        return [stored for stored in self.versions if stored.folder in self.current]

    def as_named_now(self, stored: Stored) -> Stored:
        """A current version with today's settings and inputs, which may have been renamed."""
        state = self.states[Reference(stored.origin.section, stored.name)]
        if state.settings is None:
            return stored
        facts = dict(stored.facts)
        for section, name, _ in state.inputs.values():
            further = self.states.get(Reference(section, name), State()).inputs
            for kind, table, version in further.values():
                if (kind, version) == ("life_tables", facts.get("life_table_version")):
                    facts["life_table"] = table
        origin = replace(stored.origin, settings=state.settings, inputs=state.inputs)
        return replace(stored, origin=origin, facts=facts)

    def is_up_to_date(self, project: Project) -> bool:
        return not self.stale and self.is_published(project)

    def is_published(self, project: Project) -> bool:
        warehouse = project.folder / WAREHOUSE
        if not warehouse.exists() or warehouse.with_name(f"{WAREHOUSE}.wal").exists():
            return False
        return published_files(project).get(quick_checksum(warehouse)) == self.digest


def published_files(project: Project) -> dict[str, str | None]:
    """The last warehouses' checksums, each with its snapshot's digest unless its SQL failed."""
    try:
        return dict(read_json(project.ledger.folder / "publications.json"))
    except (DamagedFileError, TypeError, ValueError):
        return {}


def was_published(project: Project, warehouse: Path) -> bool:
    """Whether the file is as a publication left it. Release 0.1.0 recorded the slower checksum."""
    known = published_files(project)
    return quick_checksum(warehouse) in known or checksum(warehouse) in known


def record_publication(project: Project, file_checksum: str, snapshot_digest: str | None) -> None:
    """Called before the rename, so that after a crash either file is known as ours."""
    latest = [*published_files(project).items(), (file_checksum, snapshot_digest)]
    write_json(project.ledger.folder / "publications.json", dict(latest[-100:]))
