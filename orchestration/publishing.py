"""Publishing the warehouse, and telling the terminal and the UI what came of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.console import say
from lifeledger.orchestration.internals import failed_checks, report_result
from lifeledger.orchestration.metadata import change
from lifeledger.orchestration.placement import PUBLISHABLE, Placement, Result
from lifeledger.pipeline.project import Project
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import StorageError, explain_os_error, file_name
from lifeledger.warehouse.models import marts, models_after_fit, project_tests
from lifeledger.warehouse.publish import Publication, publish

SUMMARY = "summary"  # a run's tag


def model_key(name: str, placement: Placement) -> dagster.AssetKey:
    return placement.key("sql", file_name(name))


@dataclass(frozen=True)
class Publisher:
    """For one run."""

    project: Project
    placement: Placement
    instance: dagster.DagsterInstance
    run: dagster.DagsterRun

    def publish(self) -> Publication:
        """Raises a `Failure` if there is no new file."""
        try:
            published = publish(Project.open(self.project.folder), self.run.run_id)
        except (InputError, StorageError, OSError) as error:
            folder = self.project.folder
            problem = explain_os_error(error, folder) if isinstance(error, OSError) else str(error)
            say(f"Error: {problem}")
            self.instance.add_run_tags(self.run.run_id, {SUMMARY: "Nothing was published"})
            raise dagster.Failure(problem, allow_retries=False) from None
        _tell(published)
        self.instance.add_run_tags(self.run.run_id, {SUMMARY: self._summary(published)})
        for result in self._of_entries(published):
            report_result(self.instance, self.run, result)
        return published

    def publish_without_its_step(self) -> None:
        """Dagster skips the step after a failure, and would show all that it makes as failed."""
        published = self.publish()
        for result in self.results(published):
            report_result(self.instance, self.run, result)
        raise_failures(published)

    def results(self, published: Publication) -> Iterator[Result]:
        """Of the SQL models, the warehouse and the project's tests."""
        verdicts = {(each.section, each.model.name): each for each in published.verdicts}
        warehouse = self.placement.warehouse
        if not published.held_back:
            for name in {each.name: 0 for each in (*marts(), *models_after_fit(self.project))}:
                verdict = verdicts.get(("sql_models", name))
                if not (verdict and verdict.fails):
                    yield dagster.MaterializeResult(
                        asset_key=model_key(name, self.placement),
                        metadata={"dagster/row_count": verdict.rows} if verdict else None,
                    )
            yield dagster.MaterializeResult(
                asset_key=warehouse,
                data_version=dagster.DataVersion(published.snapshot.digest[:12]),
                metadata={SUMMARY: self._summary(published), **_account(published)},
            )
        for test in project_tests(self.project):
            if verdict := verdicts.get(("sql_tests", test.name)):
                reason = _held(verdict.problem) if verdict.holds_back else verdict.problem
                yield dagster.AssetCheckResult(
                    asset_key=warehouse,
                    check_name=file_name(test.name),
                    passed=verdict.problem is None,
                    severity=dagster.AssetCheckSeverity(
                        "ERROR" if verdict.model.blocks else "WARN"
                    ),
                    description=reason,
                    metadata={"bad rows": verdict.rows, "reason": reason},
                )

    def _of_entries(self, published: Publication) -> Iterator[Result]:
        """An entry passed its check in its own step, before a test of the project's had its say."""
        holding = next((each.problem for each in published.verdicts if each.holds_back), None)
        states, changes = published.snapshot.states, _changes(published)
        keys = {self.placement.entry(each): each for each in states if not states[each].problem}
        failed = failed_checks(self.instance, keys, PUBLISHABLE)
        for key, entry in keys.items():
            if holding and entry in changes:
                reason = _held(holding)
                yield dagster.AssetCheckResult(
                    asset_key=key,
                    check_name=PUBLISHABLE,
                    passed=False,
                    description=reason,
                    metadata={"reason": reason, "change that waits": changes[entry]},
                )
            elif key in failed and entry not in published.snapshot.stale:
                yield dagster.AssetCheckResult(asset_key=key, check_name=PUBLISHABLE, passed=True)

    def _summary(self, published: Publication) -> str:
        own = [s for s in published.snapshot.states.values() if s.run_id == self.run.run_id]
        failed = sum(bool(each.problem) for each in own)
        failed += sum(each.fails for each in published.verdicts)
        numbers = {
            "held back" if published.held_back else "changed": len(_changes(published)),
            "computed": sum(each.computed for each in own),
            "failed": failed,
            "stale": len(published.snapshot.stale),
        }
        told = ", ".join(f"{number} {word}" for word, number in numbers.items() if number)
        if published.held_back:
            return f"Nothing new was published: {told}"
        return f"Published: {told or 'nothing changed'}"


def raise_failures(published: Publication) -> None:
    if problems := "\n".join(each.problem or "" for each in published.verdicts if each.fails):
        raise dagster.Failure(
            _held(problems) if published.held_back else problems, allow_retries=False
        )


def _held(problem: str | None) -> str:
    return f"Nothing new was published, because a test failed. {problem}"


def _changes(published: Publication) -> dict[Reference, str]:
    """From the last warehouse's versions to the current ones."""
    earlier = {Reference(*key): version for key, version in published.earlier.items()}
    now = {entry: state.version for entry, state in published.snapshot.states.items()}
    return {
        entry: change(earlier.get(entry), now.get(entry))
        for entry in now | earlier
        if earlier.get(entry) != now.get(entry)
    }


def _account(published: Publication) -> dict[str, Any]:
    snapshot = published.snapshot
    account: dict[str, Any] = {
        "versions": len(snapshot.versions),
        "stale entries": len(snapshot.stale),
    }
    for title, column, lines in (
        ("changes", "change", _changes(published)),
        ("stale", "reason", snapshot.stale),
    ):
        if lines:
            account[title] = dagster.MetadataValue.table(
                [dagster.TableRecord({"entry": str(e), column: text}) for e, text in lines.items()],
                dagster.TableSchema([dagster.TableColumn("entry"), dagster.TableColumn(column)]),
            )
    return account


def _tell(published: Publication) -> None:
    for notice in published.diagnostics:
        say(f"Warning: {notice}")
    for verdict in published.verdicts:
        if verdict.problem:
            say(f"{'Error' if verdict.fails else 'Warning'}: {verdict.problem}")
    if published.held_back:
        say('The warehouse keeps its last good results. The table "status" says why.')
    elif stale := len(published.snapshot.stale):
        say(f'Published the warehouse, with {stale} stale: the table "status" says which and why.')
    else:
        say("Published the warehouse.")
