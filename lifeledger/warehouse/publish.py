"""Building `warehouse.duckdb` beside the old one, and renaming it into place."""

import glob
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import duckdb

from lifeledger import __version__
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runs import all_runs, finish_run
from lifeledger.pipeline.settling import signature
from lifeledger.pipeline.snapshot import Snapshot, record_publication, was_published
from lifeledger.schema.catalogue import source_tables
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store.disk import PARTIAL, DamagedFileError, StorageError, quick_checksum, replacing
from lifeledger.store.ledger import now
from lifeledger.store.stored import Stored
from lifeledger.warehouse.connections import (
    SEALED,
    WRITING,
    Connection,
    previous_warehouse,
    upgrade,
    write_ahead_log,
)
from lifeledger.warehouse.increments import add_results, copy_last, record_contents, update_marts
from lifeledger.warehouse.inserts import insert_rows
from lifeledger.warehouse.loading import load_results, load_versions
from lifeledger.warehouse.macros import write_macros
from lifeledger.warehouse.salvage import salvage_labels, salvage_versions
from lifeledger.warehouse.structure import SCHEMAS, empty_warehouse, run_marts
from lifeledger.warehouse.user_sql import Verdict, run_project_sql


@dataclass(frozen=True)
class Publication:
    snapshot: Snapshot
    verdicts: Sequence[Verdict]  # on the project's own SQL
    diagnostics: Sequence[str]  # for the user
    added_to_last: bool = False  # and not built anew from the store
    # The current versions of the warehouse before this one, by section and name.
    earlier: Mapping[tuple[str, str], str] = field(default_factory=dict)

    @property
    def held_back(self) -> bool:
        return any(verdict.holds_back for verdict in self.verdicts)


def publish(project: Project, run_id: str | None = None) -> Publication:
    """Publish the last good version of every entry. A failure leaves the old file as it was."""
    try:
        return _replace(project, run_id)
    except Exception:
        # The run's record goes into the file, so it may already say that all went well.
        if run_id is not None:
            with suppress(OSError, StorageError):
                finish_run(project, run_id, [WAREHOUSE])
        raise


def _replace(project: Project, run_id: str | None) -> Publication:
    path = project.folder / WAREHOUSE
    project.make_writable()
    with project.ledger.lock("publish"):
        _remove_leftovers(project)
        try:
            with replacing(path) as built:
                old = signature([path])
                publication = _build(project, built, run_id)
                # A file that was added to was checked as it was copied.
                is_ours = publication.added_to_last and signature([path]) == old
                diagnostics = _set_edits_aside(project, is_ours)
                _record(project, quick_checksum(built), publication)
        except PermissionError as error:
            raise StorageError(
                f"{error.filename2 or error.filename} cannot be replaced: {error.strerror}. On "
                "Windows, close the programs that have the warehouse open; elsewhere, check the "
                "folder's permissions. Then refresh again: nothing will be computed twice."
            ) from None
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
            _remove_leftovers(project)
            raise StorageError(
                f"A new {path} could not be written, and the old one is unchanged: {error}. "
                "If the disk is full, free some space and refresh again."
            ) from None
    return replace(publication, diagnostics=[*publication.diagnostics, *diagnostics])


def _record(project: Project, file_checksum: str, publication: Publication) -> None:
    snapshot = publication.snapshot
    clean = not any(verdict.fails for verdict in publication.verdicts)
    record_publication(project, file_checksum, snapshot.digest if clean else None)
    if not publication.held_back:
        record_contents(project, file_checksum, snapshot)
        for folder in {each.folder for each in snapshot.versions} - {
            *project.ledger.published_folders()
        }:
            project.ledger.mark_published(folder)


def _remove_leftovers(project: Project) -> None:
    path = (project.folder / WAREHOUSE).resolve()
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*{PARTIAL}*"):
        shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()


def _build(project: Project, built: Path, run_id: str | None) -> Publication:
    try:
        with previous_warehouse(project.folder) as previous:
            return _fill(project, built, run_id, previous)
    except DamagedFileError as error:
        if error.path != project.folder / WAREHOUSE:
            raise
    write_ahead_log(built).unlink(missing_ok=True)
    return _fill(project, built, run_id, None)


def _fill(
    project: Project, built: Path, run_id: str | None, previous: Connection | None
) -> Publication:
    diagnostics = salvage_labels(previous, project.ledger)
    snapshot = Snapshot.of(project)
    if (contents := copy_last(project, built, snapshot, previous)) is None:
        snapshot = Snapshot.of(project, thoroughly=True)
        built.write_bytes(empty_warehouse())
    with duckdb.connect(built, config=WRITING | SEALED) as new:
        new.begin()
        added: Sequence[Stored]
        if contents is None:
            added, changed = snapshot.versions, set(source_tables())
            load_results(new, snapshot, added, changed)
            diagnostics += salvage_versions(new, previous, project.ledger, snapshot)
        else:
            added, changed = add_results(new, snapshot, contents)
        load_versions(new, project.ledger, snapshot)
        _write_status(new, project, Publication(snapshot, (), diagnostics), None)
        if contents is None:
            run_marts(new)
        else:
            update_marts(new, added, changed)
        if "life_tables" in changed:
            write_macros(new)
        new.commit()
        verdicts = run_project_sql(new, previous, project, snapshot)
        earlier = _current_versions(previous)
        publication = Publication(snapshot, verdicts, diagnostics, contents is not None, earlier)
        if not publication.held_back:
            _write_status(new, project, publication, run_id)
            new.checkpoint()
            return publication

    # The old results stay, and only the account of their state is new.
    if previous is not None:
        shutil.copyfile(project.folder / WAREHOUSE, built)
        upgrade(built, project.folder / WAREHOUSE)
    else:
        built.write_bytes(empty_warehouse())
    with duckdb.connect(built, config=WRITING | SEALED) as kept:
        if previous is None:
            kept.begin()
            # Only the lost file knew which versions stood, but history can be had again.
            published = set(project.ledger.published_folders())
            past = tuple(each for each in snapshot.versions if each.folder in published)
            none_current = replace(snapshot, versions=past, current=frozenset())
            load_results(kept, none_current, past, ())
            load_versions(kept, project.ledger, none_current)
            run_marts(kept)
            kept.commit()
        _write_status(kept, project, publication, run_id)
        kept.checkpoint()
    return publication


def _current_versions(connection: Connection | None) -> dict[tuple[str, str], str]:
    if connection is not None:
        with suppress(duckdb.Error):  # an old warehouse may have been edited
            rows = connection.sql("SELECT section, name, version FROM versions WHERE is_current")
            return {(section, name): version for section, name, version in rows.fetchall()}
    return {}


def _write_status(
    connection: Connection, project: Project, publication: Publication, run_id: str | None
) -> None:
    """Fill `status`, `runs` and `warehouse_info`, which describe this file as a whole."""
    snapshot, verdicts = publication.snapshot, publication.verdicts
    holding = next((each.problem for each in verdicts if each.holds_back), None)
    held = holding and f"A test kept the new version from being published. {holding}"
    shown = _current_versions(connection)
    rows = []
    for entry, state in snapshot.states.items():
        version = shown.get((entry.section, entry.name))
        reason = snapshot.stale.get(entry) or (held if version != state.version else None)
        rows.append((entry.section, entry.name, version, bool(reason), reason))
    for each in verdicts:
        reason = each.problem or (held if each.section == "sql_models" else None)
        rows.append((each.section, each.model.name, None, bool(reason), reason))
    if run_id is not None:
        finish_run(project, run_id, [each.model.place for each in verdicts if each.fails])

    status = [dict(zip(source_tables()["status"].names(), row, strict=True)) for row in rows]
    for table, content in (("status", status), ("runs", [*map(asdict, all_runs(project.ledger))])):
        for schema in SCHEMAS:
            connection.sql(f"DELETE FROM {schema}.{table}")
        insert_rows(connection, SCHEMAS, table, content)
    connection.sql(
        "UPDATE main.warehouse_info SET software = ?, published_at = ?", params=[__version__, now()]
    )


def _set_edits_aside(project: Project, is_ours: bool) -> list[str]:
    """Keep an old warehouse that is not as we left it. Its log would stop the new one opening."""
    path = project.folder / WAREHOUSE
    logs = [log for log in [write_ahead_log(path)] if log.exists()]
    if not logs and (is_ours or not path.exists() or was_published(project, path)):
        return []
    folder = project.ledger.set_aside(*logs, keep=path if path.exists() else None)
    kept = " and ".join(sorted(each.name for each in folder.iterdir()))
    return [
        f"The old warehouse had been written to or damaged, so {kept} went to {folder}. "
        "Connect read-only, and keep your own tables as SQL models in sql/."
    ]
