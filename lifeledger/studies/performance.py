"""Bias, RMSE, coverage and share selected, each with its Monte Carlo standard error."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

_FIT = ["scenario", "replicate", "model"]


@dataclass(frozen=True)
class Contest:
    """A choice among models by a criterion. With a `name`, its winner is judged as a model too."""

    criterion: str
    models: tuple[str, ...]
    name: str | None = None


@dataclass(frozen=True)
class Performance:
    """A study's results: two summaries, and the rows that they summarise."""

    estimates: pl.DataFrame
    selection: pl.DataFrame
    replicates: pl.DataFrame


def performance(replicates: pl.DataFrame, contests: Sequence[Contest]) -> Performance:
    fits = replicates.unique(_FIT, keep="first", maintain_order=True)
    chosen = [_as_model(replicates, fits, each) for each in contests if each.name]
    tables = (
        _estimates(pl.concat([replicates, *chosen])),
        pl.concat(_shares(fits, each) for each in contests),
    )
    order = pl.col("scenario").cast(pl.Enum(fits["scenario"].unique(maintain_order=True)))
    estimates, selection = (table.sort(order, maintain_order=True) for table in tables)
    return Performance(estimates, selection, replicates)


def _estimates(rows: pl.DataFrame) -> pl.DataFrame:
    """Moments are over the finite estimates of converged fits; the rest are counted beside them.

    Coverage is over all replicates, so a fit that failed is a miss.
    """
    error = (pl.col("estimate") - pl.col("truth")).filter(pl.col("converged") & ~pl.col("infinite"))
    root_count, rmse = error.len().sqrt(), (error**2).mean().sqrt()
    covered = pl.col("covered").mean()
    return rows.group_by("scenario", "model", "parameter", maintain_order=True).agg(
        truth=pl.col("truth").first(),
        bias=error.mean(),
        bias_se=error.std() / root_count,
        rmse=rmse,
        rmse_se=(error**2).std() / root_count / (2 * rmse),
        coverage=covered,
        coverage_se=_binomial_error(covered),
        replicates=pl.len(),
        not_converged=(~pl.col("converged")).sum(),
        infinite=pl.col("infinite").sum(),
        at_boundary=pl.col("at_boundary").sum(),
    )


def _ranked(fits: pl.DataFrame, contest: Contest) -> pl.DataFrame:
    """The contest's fits, with `first` on each replicate's best. A failed fit comes last."""
    score = pl.col(contest.criterion).fill_null(float("inf"))
    first = score.rank("ordinal").over("scenario", "replicate") == 1
    return fits.filter(pl.col("model").is_in(contest.models)).with_columns(first=first)


def _shares(fits: pl.DataFrame, contest: Contest) -> pl.DataFrame:
    """Where every fit failed nothing is selected, and the shares sum to less than 1."""
    share = (pl.col("first") & pl.col("converged")).mean()
    return (
        _ranked(fits, contest)
        .with_columns(criterion=pl.lit(contest.criterion), among=pl.lit(" ".join(contest.models)))
        .group_by("scenario", "criterion", "among", "model", maintain_order=True)
        .agg(
            selected=share,
            selected_se=_binomial_error(share),
            not_converged=(~pl.col("converged")).sum(),
        )
    )


def _as_model(replicates: pl.DataFrame, fits: pl.DataFrame, contest: Contest) -> pl.DataFrame:
    """The winners' rows, for the parameters that all the contest's models have."""
    in_all = pl.col("model").n_unique().over("scenario", "parameter") == len(contest.models)
    return (
        replicates.filter(pl.col("model").is_in(contest.models))
        .filter(in_all)
        .join(_ranked(fits, contest).filter("first"), _FIT, "semi", maintain_order="left")
        .with_columns(model=pl.lit(contest.name))
    )


def _binomial_error(share: pl.Expr) -> pl.Expr:
    return (share * (1 - share) / pl.len()).sqrt()
