from functools import partial

import polars as pl
import pytest

from lifeledger.studies.runner import Running, run_tasks


@pytest.mark.slow
def test_processes_give_the_rows_of_one_process_in_the_same_order():
    work = partial(pl.DataFrame, schema=["x"])
    assert run_tasks(work, [[3], [1], [2]], Running(workers=2), "a")["x"].to_list() == [3, 1, 2]


def test_a_resumed_study_takes_up_only_its_own_finished_tasks(tmp_path):
    done = []

    def work(task):
        done.append(task)
        return pl.DataFrame({"x": [task]})

    running = Running(workers=1, resume_from=tmp_path)
    run_tasks(work, [1, 2], running, "one study")
    assert run_tasks(work, [1, 2, 3], running, "one study")["x"].to_list() == [1, 2, 3]
    run_tasks(work, [1], running, "another")
    assert done == [1, 2, 3, 1]
