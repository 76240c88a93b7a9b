"""`dagster_definitions` inside a deployment that has its own executor, logger and jobs."""

import logging
import shutil
import subprocess
import sys

import dagster
import pytest

import lifeledger
from tests.conftest import ROOT
from tests.small_project import revised_counts, version

pytestmark = pytest.mark.slow


def host(*projects, executor=dagster.in_process_executor):
    @dagster.op
    def publish():
        pass

    @dagster.job
    def refresh():
        publish()

    logger = dagster.logger(lambda _context: logging.Logger("host"))
    own = dagster.Definitions(jobs=[refresh], executor=executor, loggers={"own": logger})
    merged = dagster.Definitions.merge(own, *projects)
    dagster.Definitions.validate_loadable(merged)
    return merged


def materialise(definitions, *keys):
    selection = [dagster.AssetKey(each.split("/")) for each in keys] or None
    job = definitions.resolve_implicit_global_asset_job_def()
    return job.execute_in_process(raise_on_error=False, asset_selection=selection)


def test_a_users_asset_reads_what_the_same_run_published_under_the_projects_lock(
    small, monkeypatch
):
    from lifeledger.orchestration import assets

    @dagster.asset(deps=["warehouse"])
    def bulletin():
        read.append(version(small))

    def run_step(project, *arguments, original=assets.run_step):
        locked.append(project.ledger.lock("refresh").is_locked)
        return original(project, *arguments)

    old, read, locked = version(small), [], []
    monkeypatch.setattr(assets, "run_step", run_step)
    small.write("counts.csv", revised_counts())
    ours = lifeledger.dagster_definitions(small.folder)
    assert materialise(host(ours, dagster.Definitions(assets=[bulletin]))).success
    assert read == [version(small)] != [old]
    assert locked == [True] * 6
    runs = small.query("SELECT started_by, outcome, len(computed) FROM runs")
    assert runs.rows() == [("host", "success", 5)]


def in_processes(folder):
    start = {"forkserver": {"preload_modules": ["lifeledger.orchestration.definitions"]}}
    executor = dagster.multiprocess_executor.configured({"start_method": start})
    ours = lifeledger.dagster_definitions(folder)
    return host(ours, executor=executor).resolve_job_def("lifeledger_refresh")


def test_the_rest_is_published_after_a_failed_step_in_a_hosts_processes(small, tmp_path):
    old = version(small)
    small.write("counts.csv", revised_counts())
    small.write("patients.csv", "id\n1")
    job = dagster.build_reconstructable_job(
        __name__, "in_processes", (str(small.folder),), reconstructor_working_directory=str(ROOT)
    )
    with dagster.DagsterInstance.local_temp(str(tmp_path)) as instance:
        result = dagster.execute_job(job, instance)
        warehouse = instance.get_latest_materialization_event(dagster.AssetKey("warehouse"))
    assert not result.success
    assert warehouse.run_id == result.run_id
    assert version(small) != old
    runs = small.query("SELECT outcome, failed FROM runs")
    assert runs.rows() == [("failure", ["cohorts.patients"])]
    assert not list(small.folder.glob(".lifeledger/runs/.*"))


def test_two_projects_need_prefixes_and_a_selection_is_published(small, tmp_path):
    folders = {"north": small.folder, "south": shutil.copytree(small.folder, tmp_path / "south")}
    with pytest.raises(dagster.DagsterInvariantViolationError, match="without_a_prefix"):
        host(*map(lifeledger.dagster_definitions, folders.values()))
    with pytest.raises(lifeledger.InputError, match="prefix: 'North West'"):
        lifeledger.dagster_definitions(small.folder, prefix="North West")

    both = host(*(lifeledger.dagster_definitions(f, prefix=name) for name, f in folders.items()))
    old = version(small, "counts")
    small.write("counts.csv", revised_counts())
    assert materialise(both, "north/counts/nation").success
    assert version(small, "counts") != old
    assert lifeledger.query("FROM runs", project=folders["south"]).is_empty()


def test_a_hosts_garbage_collector_is_left_alone(small):
    script = (
        "import gc; before = gc.get_threshold(); import lifeledger; "
        "lifeledger.dagster_definitions('.'); assert gc.get_threshold() == before"
    )
    subprocess.run([sys.executable, "-c", script], cwd=small.folder, check=True)
