"""Every use of a name that Dagster does not promise to keep.

pyproject.toml bounds Dagster to the releases that these have been tested with.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import dagster
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_SECONDS_TO_WAIT = 60

DAEMON_MODULE = "dagster._daemon"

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


def create_databases(instance: dagster.DagsterInstance) -> None:
    """Each is made when it is first asked something."""
    instance.get_runs_count()
    instance.all_asset_keys()
    instance.all_instigator_state()


class EventLog(SqliteEventLogStorage):
    """SQLite's, with its index kept open.

    Dagster connects and compiles its SQL anew for each event: a quarter of a small refresh. A
    run's own file is left to Dagster, since the UI follows a run by watching that file change.
    """

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _index(self) -> sqlalchemy.Engine:
        return sqlalchemy.create_engine(
            self.conn_string_for_shard("index"),
            connect_args={"timeout": _SECONDS_TO_WAIT},
            max_overflow=-1,
        )

    @contextmanager
    def index_connection(self) -> Iterator[sqlalchemy.Connection]:
        with self._index.begin() as connection:
            yield connection

    def dispose(self) -> None:
        self._index.dispose()
        super().dispose()
