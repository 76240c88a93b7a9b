import shutil

import distributed
import pytest

from tests.small_project import SETTINGS, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as running:
        yield running


def test_a_refresh_on_two_workers_gives_equal_results(small, cluster):
    tables = ("life_tables", "excess_coefficients", "net_survival")
    local = [small.query(f"FROM {table} ORDER BY ALL") for table in tables]
    shutil.rmtree(small.folder / ".lifeledger")
    (small.folder / "warehouse.duckdb").unlink()
    small.settings(f"{SETTINGS}[service]\ndask = '{cluster.scheduler_address}'")
    with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
        assert run(small, "refresh").returncode == 0
    assert len(stream.data) == 6
    for table, rows in zip(tables, local, strict=True):
        assert small.query(f"FROM {table} ORDER BY ALL").equals(rows), table


def test_a_simulation_on_two_workers_gives_equal_results(project, cluster, command):
    study = ("simulate", "breakpoints", "--replicates", "2", "--format", "csv")
    with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
        code, remote, _ = command(project, *study, "--dask", cluster.scheduler_address)
    assert (code, len(stream.data) > 0) == (0, True)
    assert remote == command(project, *study, "--workers", "1")[1]
