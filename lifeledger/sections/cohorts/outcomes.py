"""Columns that an analysis takes as known at diagnosis, but that only restate the outcome."""

from collections.abc import Iterable, Iterator

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.sections.cohorts.dependence import follows_from

_ROWS_READ = 1000
_FEWEST = 20  # rows outside a column's commonest value: with fewer, chance can sort them


def outcomes_among(patients: pl.DataFrame, variables: Iterable[str]) -> Iterator[Diagnostic]:
    for name in sorted({*variables} & {*patients.columns}):
        if _is_follow_up(patients, name):
            outcome = "the length of follow-up"
        elif _is_status(patients, name):
            outcome = "vital status"
        else:
            continue
        message = (
            f"{name} restates {outcome}. As a covariate or a stratum, it sorts patients by what "
            "became of them and biases survival. Use what was known at diagnosis."
        )
        yield Diagnostic("outcome_as_covariate", None, "warning", message)


def _is_follow_up(patients: pl.DataFrame, name: str) -> bool:
    """Judged in the dead, whose times no censoring has cut.

    A band of split follow-up goes with time too, and so does the date of diagnosis in a window.
    """
    innocent = [each for each in ("entry_years", "diagnosis_date") if each in patients.columns]
    columns = dict.fromkeys([name, "time_years", *innocent])
    dead = _thinned(patients.lazy().filter(status=1).select(*columns).collect())
    return (
        _varies(dead[name])
        and follows_from(dead, "time_years", name)
        and not any(follows_from(dead, each, name) for each in innocent)
    )


def _is_status(patients: pl.DataFrame, name: str) -> bool:
    """Whether each of a few values is either the dead's alone or the living's alone.

    Those followed longest are passed over: `max_follow_up` may have censored them.
    """
    rows = _thinned(patients.select(*dict.fromkeys([name, "status", "time_years"])))
    is_uncut = pl.col("time_years") < pl.col("time_years").max()
    rows = rows.filter(is_uncut).select(*dict.fromkeys([name, "status"])).drop_nulls()
    levels = rows[name].n_unique()
    return levels * _FEWEST <= rows.height and _varies(rows["status"]) and levels == rows.n_unique()


def _thinned(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.gather_every(1 + rows.height // _ROWS_READ)


def _varies(values: pl.Series) -> bool:
    counts = values.drop_nulls().unique_counts().to_numpy()
    return bool(counts.sum() - counts.max(initial=0) >= _FEWEST)
