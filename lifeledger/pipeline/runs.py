"""The record of each refresh, which becomes the table `runs`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from lifeledger.pipeline.project import Project
from lifeledger.store.disk import DamagedFileError, file_name, read_json, write_json
from lifeledger.store.ledger import Ledger, now


@dataclass(frozen=True)
class Run:
    run_id: str
    started_by: str
    started_at: str
    finished_at: str | None = None
    outcome: str = "interrupted"  # until it says otherwise
    computed: Sequence[str] = ()
    failed: Sequence[str] = ()

    @property
    def duration(self) -> timedelta:
        """Zero for a run that has not finished."""
        end = self.finished_at or self.started_at
        return datetime.fromisoformat(end) - datetime.fromisoformat(self.started_at)


def all_runs(ledger: Ledger) -> list[Run]:
    runs = []
    for path in ledger.folder.glob("runs/[!.]*.json"):
        # No result depends on a run's record, so a damaged one must not stop publication.
        with suppress(DamagedFileError, TypeError):
            runs.append(Run(**read_json(path)))
    return sorted(runs, key=lambda run: run.started_at)


def start_run(ledger: Ledger, run_id: str, started_by: str) -> None:
    write_json(_path(ledger, run_id), asdict(Run(run_id, started_by, now())))


def finish_run(project: Project, run_id: str, other_failures: Sequence[str] = ()) -> Run:
    states = {str(each): project.ledger.state(each) for each in project.plan.order}
    touched = {name: state for name, state in states.items() if state.run_id == run_id}
    failed = [*(name for name, state in touched.items() if state.problem), *other_failures]
    run = replace(
        Run(**read_json(_path(project.ledger, run_id))),
        finished_at=now(),
        outcome="failure" if failed else "success",
        computed=[name for name, state in touched.items() if state.computed],
        failed=failed,
    )
    write_json(_path(project.ledger, run_id), asdict(run))
    return run


def _path(ledger: Ledger, run_id: str) -> Path:
    return ledger.folder / "runs" / f"{file_name(run_id)}.json"
