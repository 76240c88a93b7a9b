"""What a project's assets, jobs and steps are called in a Dagster deployment."""

from dataclasses import dataclass

import dagster

from lifeledger.settings.entry import Reference
from lifeledger.store.disk import file_name

STARTED_BY = "lifeledger/started_by"  # a run's tag
COMMAND_LINE = "command line"
PUBLISHABLE = "publishable"  # every entry's blocking check

Result = dagster.MaterializeResult[None] | dagster.AssetCheckResult


@dataclass(frozen=True)
class Placement:
    hosted: bool = False  # in a user's own deployment, whose executor runs the steps
    prefix: str | None = None

    def key(self, *parts: str) -> dagster.AssetKey:
        return dagster.AssetKey([self.prefix, *parts] if self.prefix else parts)

    def entry(self, reference: Reference) -> dagster.AssetKey:
        return self.key(reference.section, file_name(reference.name))

    def step(self, reference: Reference) -> str:
        return self.entry(reference).to_python_identifier()

    def group(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.prefix else name

    def name(self, name: str) -> str:
        """Of a job, a schedule, a sensor or a step. A host may have a `refresh` of its own."""
        return f"{self.prefix or 'lifeledger'}_{name}" if self.hosted else name

    @property
    def warehouse(self) -> dagster.AssetKey:
        return self.key("warehouse")

    @property
    def job(self) -> str:
        return self.name("refresh")

    @property
    def publish_step(self) -> str:
        return self.name("publish")


OWN = Placement()  # under `refresh` and `serve`


def starter(run: dagster.DagsterRun) -> str:
    """Who started one of our own runs. One that is repeated from the UI inherits its tags."""
    return "UI" if run.parent_run_id else run.tags.get(STARTED_BY, "UI")
