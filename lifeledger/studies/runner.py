"""Running a study's replicates: on all cores or on Dask, and resumably."""

import multiprocessing
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import polars as pl
from threadpoolctl import threadpool_limits

from lifeledger.pipeline.cluster import dask_client
from lifeledger.store.disk import replacing
from lifeledger.store.versions import version_of

Task = TypeVar("Task")


@dataclass(frozen=True)
class Running:
    """How a study runs. None of it changes the results."""

    workers: int | None = None  # default: one for each core
    dask: str | None = None  # a scheduler's address
    resume_from: Path | None = None  # a folder that keeps each finished task
    progress: Callable[[str], None] = lambda message: None


def run_tasks(
    work: Callable[[Task], pl.DataFrame], tasks: Sequence[Task], running: Running, study: object
) -> pl.DataFrame:
    """The rows of `work(task)` for every task, in the tasks' order.

    `work` is a module's function, or a `functools.partial` of one. A task holds its own seed, has
    a `repr` that identifies it, and is worth about a second. `study` is JSON for all else that the
    rows depend on, so that a resumed study takes up only its own tasks.
    """
    folder = running.resume_from and running.resume_from / version_of(study)
    files = [folder and folder / f"{version_of(repr(task))}.parquet" for task in tasks]
    done = {
        index: pl.read_parquet(file, glob=False)
        for index, file in enumerate(files)
        if file and file.exists()
    }
    waiting = {index: task for index, task in enumerate(tasks) if index not in done}
    with closing(_results(work, waiting, running)) as results:
        for index, rows in results:
            done[index] = rows
            if file := files[index]:
                with replacing(file) as partial:
                    rows.write_parquet(partial)
            running.progress(f"{len(done):,} of {len(tasks):,} tasks done")
    return pl.concat((done[index] for index in range(len(tasks))), how="diagonal_relaxed")


def _results(
    work: Callable[[Task], pl.DataFrame], tasks: dict[int, Task], running: Running
) -> Generator[tuple[int, pl.DataFrame], None, None]:
    workers = min(running.workers or os.cpu_count() or 1, len(tasks))
    if running.dask is None and workers <= 1:
        yield from ((index, _on_one_thread(work, task)) for index, task in tasks.items())
        return
    with _executor(running, workers) as executor:
        futures = {executor.submit(_on_one_thread, work, task): at for at, task in tasks.items()}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def _executor(running: Running, workers: int) -> Iterator[Executor]:
    with ExitStack() as stack:
        if running.dask is not None:
            yield stack.enter_context(dask_client(running.dask)).get_executor(pure=False)
        else:
            spawn = multiprocessing.get_context("spawn")
            yield stack.enter_context(ProcessPoolExecutor(workers, spawn, _use_one_thread))


def _use_one_thread() -> None:
    os.environ["POLARS_MAX_THREADS"] = "1"


def _on_one_thread(work: Callable[[Task], pl.DataFrame], task: Task) -> pl.DataFrame:
    with threadpool_limits(limits=1):
        return work(task)
