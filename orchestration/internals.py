"""Every use of a name that Dagster does not promise to keep.

pyproject.toml bounds Dagster to the releases that these have been tested with.
"""

import logging
import os
import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import dagster
import sqlalchemy
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)
from dagster._core.events import StepMaterializationData
from dagster._core.storage.event_log import SqliteEventLogStorage

from lifeledger.orchestration.placement import Result

_SECONDS_TO_WAIT = 60
_INDEX = "index"
_SCHEMA = "SELECT name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' ORDER BY rowid"

DAEMON_MODULE = "dagster._daemon"
LOAD_WARNING = "Error loading repository location"

# Parts of dagster.yaml.
STORAGE_CLASSES = """\
# Refreshes queue on the project's lock, which a killed run cannot keep.
run_coordinator:
  module: dagster._core.run_coordinator
  class: DefaultRunCoordinator
# What libraries print is not kept, since it could quote a patient's row.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def location_tag(location: str) -> dict[str, str]:
    """The job's page in the UI lists only the runs that are tagged with its own location."""
    return {".dagster/repository": f"__repository__@{location}"}


def code_process_watch(address: Mapping[str, Any]) -> Callable[[], bool]:
    """Tells whether the code server has lost the child that does its work: it starts no other."""
    from dagster._grpc.client import DagsterGrpcClient

    client = DagsterGrpcClient(**address)

    def refuses() -> bool:
        try:
            client.ping("")
        except dagster.DagsterError as error:
            return "StatusCode.UNAVAILABLE" in str(error.__cause__)  # and not merely slow
        return False

    # A question that crosses a reload may reach the child that is leaving.
    return lambda: refuses() and refuses()


def load_error(message: str) -> Exception:
    """An error that the UI shows under its own words, and that the code server does not log."""
    logging.getLogger("dagster.code_server").addFilter(lambda record: not record.exc_info)
    return dagster.DagsterInvalidDefinitionError(message)


def built_in_executor(
    kind: Any, context: dagster.InitExecutorContext, settings: Mapping[str, Any]
) -> dagster.Executor:
    """One of Dagster's own executors, made from inside ours."""
    configuration = {"retries": {"disabled": {}}, **settings}
    return kind.executor_creation_fn(context._replace(executor_config=configuration))


def run_of(plan_context: Any) -> tuple[dagster.DagsterRun, dagster.DagsterInstance]:
    return plan_context.dagster_run, plan_context.instance


def steps_of(execution_plan: Any) -> Collection[str]:
    return execution_plan.step_keys_to_execute


def steps_in_run(context: dagster.AssetExecutionContext) -> Collection[str]:
    return context.run.step_keys_to_execute or {node.name for node in context.job_def.nodes}


def left_unmade(instance: dagster.DagsterInstance, keys: Sequence[dagster.AssetKey]) -> bool:
    """Whether the last run that was to make any of these assets has not made it."""
    entries = [record.asset_entry for record in instance.get_asset_records(keys)]
    return any(
        each.last_run_id != (each.last_materialization and each.last_materialization.run_id)
        for each in entries
    )


def runs_on_show(instance: dagster.DagsterInstance) -> set[str]:
    """Those from which the UI takes an asset's colour or its figures."""
    entries = [record.asset_entry for record in instance.get_asset_records()]
    made = [each.last_materialization for each in entries]
    return {*filter(None, (each.last_run_id for each in entries))} | {
        event.run_id for event in made if event
    }


def failed_checks(
    instance: dagster.DagsterInstance, assets: Collection[dagster.AssetKey], name: str
) -> set[dagster.AssetKey]:
    """The assets whose check of this name failed when it last ran."""
    keys = [dagster.AssetCheckKey(asset, name) for asset in assets]
    latest = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys)
    return {key.asset_key for key, record in latest.items() if record.status.value == "FAILED"}


def report_result(
    instance: dagster.DagsterInstance, run: dagster.DagsterRun, result: Result
) -> None:
    """Add to a run's events a result that none of its steps can yield."""
    key: Any = result.asset_key
    data: Any
    if isinstance(result, dagster.AssetCheckResult):
        made = next(iter(instance.fetch_materializations(key, limit=1).records), None)
        target = made and AssetCheckEvaluationTargetMaterializationData(
            storage_id=made.storage_id, run_id=made.run_id, timestamp=made.timestamp
        )
        kind, message = "ASSET_CHECK_EVALUATION", result.description or "The check passed."
        data = dagster.AssetCheckEvaluation(
            asset_key=key,
            check_name=str(result.check_name),
            passed=result.passed,
            metadata=result.metadata,
            target_materialization_data=target,
            severity=result.severity,
            description=result.description,
        )
    else:
        version = result.data_version
        tags = {"dagster/data_version": version.value} if version else None
        kind, message = "ASSET_MATERIALIZATION", f"Published {key.to_user_string()}."
        data = StepMaterializationData(
            dagster.AssetMaterialization(key, metadata=result.metadata, tags=tags)
        )
    event = dagster.DagsterEvent(kind, run.job_name, event_specific_data=data, message=message)
    instance.report_dagster_event(event, run.run_id)


def failure_in(event: dagster.DagsterEvent) -> Any:
    """The error, with `cls_name`, `message` and `cause`, of a step's or a run's failure."""
    return getattr(event.event_specific_data, "error", None)


def fail_run(instance: dagster.DagsterInstance, run: dagster.DagsterRun, message: str) -> None:
    instance.report_run_failed(run, message)


def delete_run(instance: dagster.DagsterInstance, run_id: str) -> None:
    """With the file of its events, which Dagster empties but leaves."""
    instance.delete_run(run_id)
    for file in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
        file.unlink()


def delete_loose_events(instance: dagster.DagsterInstance, before: datetime) -> None:
    """What no run's deletion takes with it: old pictures, and checks' results but the latest."""
    storage: Any = instance.event_log_storage
    old = {"before": before.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")}
    pictures = """SELECT id FROM event_logs WHERE run_id = '' AND timestamp < :before
        AND id NOT IN (SELECT max(id) FROM event_logs WHERE run_id = '' GROUP BY asset_key)"""
    checks = """DELETE FROM asset_check_executions WHERE create_timestamp < :before
        AND id NOT IN (SELECT max(id) FROM asset_check_executions GROUP BY asset_key, check_name)"""
    events = f"DELETE FROM event_logs WHERE id IN ({pictures})"
    with storage.index_connection() as connection:
        for sql in (f"DELETE FROM asset_event_tags WHERE event_id IN ({pictures})", events, checks):
            connection.execute(sqlalchemy.text(sql), old)
    with storage.run_connection("") as connection:
        connection.execute(sqlalchemy.text(events), old)


def create_databases(instance: dagster.DagsterInstance) -> None:
    """Each is made when it is first asked something."""
    instance.get_runs_count()
    instance.all_asset_keys()
    instance.all_instigator_state()


class EventLog(SqliteEventLogStorage):
    """SQLite's, with its index and the latest run's file kept open.

    For each event Dagster connects, compiles its SQL and syncs the disk anew, and for each run it
    reads all of its migrations: over a quarter of a small refresh.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def store_event(self, event: dagster.EventLogEntry) -> None:
        super().store_event(event)
        # The UI follows a run by watching this file, but an open one grows only in its log.
        os.utime(self.path_for_shard(event.run_id))

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables:
            with self.index_connection() as connection:
                self._tables = {*sqlalchemy.inspect(connection).get_table_names()}
        return table_name in self._tables

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            engine = self._engines.get(shard) or self._open(shard)
        with engine.begin() as connection:
            yield connection

    def _open(self, shard: str) -> sqlalchemy.Engine:
        index = self.path_for_shard(_INDEX)
        if shard != _INDEX:
            for other in self._engines.keys() - {_INDEX}:
                self._engines.pop(other).dispose()
        engine = self._engines[shard] = sqlalchemy.create_engine(
            self.conn_string_for_shard(shard),
            connect_args={"timeout": _SECONDS_TO_WAIT},
            max_overflow=-1,
        )

        @sqlalchemy.event.listens_for(engine, "connect")
        def prepare(connection: sqlite3.Connection, _record: object) -> None:
            # With a write-ahead log, a power cut can lose the last events but damages nothing.
            connection.execute("PRAGMA synchronous = NORMAL")
            if shard != _INDEX:
                _copy_schema(index, connection)

        return engine


def _copy_schema(index: str, run: sqlite3.Connection) -> None:
    """A run's file has the tables of the index. They appear together or not at all."""
    if "alembic_version" in dict(run.execute(_SCHEMA).fetchall()):
        return
    with closing(sqlite3.connect(index, timeout=_SECONDS_TO_WAIT)) as source:
        schema = source.execute(_SCHEMA).fetchall()
        version = source.execute("SELECT * FROM alembic_version").fetchall()
    run.execute("PRAGMA journal_mode = WAL").fetchall()
    run.execute("BEGIN IMMEDIATE")
    present = dict(run.execute(_SCHEMA).fetchall())  # another process may have come first
    for name, sql in schema:
        if name not in present:
            run.execute(sql)
    run.executemany("INSERT OR IGNORE INTO alembic_version VALUES (?)", version)
    run.commit()
