"""One set of tables from those of each imputation, by Rubin's rules.

Net survival is pooled on the log(-log) scale, or on the log scale where it is within two standard
errors of 1, and medians on the log scale. Other figures are pooled as they are. A row is
suppressed if it is in any imputation.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.tables import ABOVE_ONE
from lifeledger.estimation.pooling import Pooled, pool, pool_chi_squared
from lifeledger.lifetable_models.grid import Floats

_KEYS = (
    *("scenario", "contrast", "stratum", "against", "standard", "variable", "level", "member"),
    *("position", "quantity", "given", "time", "time_from", "time_to", "horizon"),
)
_NET_SURVIVAL = (
    *("net_survival", "net_survival_curves", "net_survival_sensitivity", "conditional_survival"),
)


def pool_tables(
    imputations: Sequence[Mapping[str, pl.DataFrame]], intervals: Intervals
) -> dict[str, pl.DataFrame]:
    names = dict.fromkeys(name for tables in imputations for name in tables)
    pooled = {}
    for name in names:
        like = next(tables[name] for tables in imputations if name in tables)
        stack = _Stack.of([tables.get(name, like.clear()) for tables in imputations])
        pooled[name] = _pooled(name, stack, intervals).select(like.columns)
    return pooled


@dataclass(frozen=True)
class _Stack:
    """One table in each imputation, with the same rows. A stratum may have had no patients."""

    keys: pl.DataFrame
    frames: Sequence[pl.DataFrame]

    @staticmethod
    def of(frames: Sequence[pl.DataFrame]) -> "_Stack":
        names = [name for name in _KEYS if name in frames[0].columns]
        keys = pl.concat([each.select(names) for each in frames]).unique(maintain_order=True)
        aligned = [
            keys.join(f, names, "left", nulls_equal=True, maintain_order="left") for f in frames
        ]
        return _Stack(keys, aligned)

    def numbers(self, column: str) -> Floats:
        return np.array([each[column].cast(pl.Float64).to_numpy() for each in self.frames])

    def typical(self, column: str) -> pl.Series:
        each = [frame[column] for frame in self.frames]
        kind = each[0].dtype
        if column == "suppressed":
            return pl.Series(column, np.any([one.fill_null(True) for one in each], axis=0))
        if kind.is_integer():
            mean = np.nan_to_num(self.numbers(column)).mean(axis=0)
            return pl.Series(column, np.rint(mean)).cast(kind)
        if kind.is_float() and column not in ("confidence", "scale"):
            values = self.numbers(column)
            return pl.Series(column, values[0] + (values - values[0]).mean(axis=0))
        return pl.select(pl.coalesce(each)).to_series().alias(column)


def _pooled(name: str, stack: _Stack, intervals: Intervals) -> pl.DataFrame:
    others = [each for each in stack.frames[0].columns if each not in stack.keys.columns]
    table = stack.keys.with_columns(map(stack.typical, others))
    figures: dict[str, Floats] = {}
    if name == "net_survival_tests":
        freedom = stack.numbers("degrees_of_freedom").max(axis=0)
        tests = map(pool_chi_squared, stack.numbers("chi_square").T, freedom)
        with np.errstate(all="ignore"):  # where there is nothing to test
            figures["chi_square"], figures["p_value"] = np.array(list(tests)).T
        figures["degrees_of_freedom"] = freedom
    elif name == "net_survival_medians":
        figures = _medians(stack, intervals)
    elif "se" in others:
        estimates, se = stack.numbers("estimate"), stack.numbers("se")
        pooled = _survival(estimates, se) if name in _NET_SURVIVAL else pool(estimates, se**2)
        is_survival = np.array(name in (*_NET_SURVIVAL, "net_survival_intervals"))
        if "quantity" in table.columns:
            is_survival = (table["quantity"] == "survival").to_numpy()
        lower, upper = np.where(
            is_survival, _limits(pooled, intervals), pooled.limits(intervals.confidence)
        )
        figures = {"estimate": pooled.estimate, "se": pooled.se, "lower": lower, "upper": upper}
        figures |= {"p_value": pooled.p_value, "missing_information": pooled.missing_information}
    if "observed_se" in others:
        pooled = pool(stack.numbers("observed"), stack.numbers("observed_se") ** 2)
        lower, upper = _limits(pooled, intervals)
        figures |= {"observed_se": pooled.se, "observed_lower": lower, "observed_upper": upper}
    table = table.with_columns(
        pl.Series(column, each, nan_to_null=True).cast(table[column].dtype)
        for column, each in figures.items()
        if column in others
    ).fill_nan(None)
    if "note" in others:
        table = table.with_columns(note=_notes(stack, table["estimate"]))
    if "difference" in others:
        main = pl.col("estimate").first().over("stratum", "standard", "time")
        table = table.with_columns(difference=pl.col("estimate") - main)
    if "suppression_reason" in others:
        absent = pl.when("suppressed").then(pl.lit("no patients in an imputation"))
        table = table.with_columns(pl.col("suppression_reason").fill_null(absent))
    return table


def _survival(estimates: Floats, se: Floats) -> Pooled:
    """Pooled on the scale that suits each row, and brought back by the delta method."""
    with np.errstate(all="ignore"):
        logs = np.log(estimates)
        plain, log = pool(estimates, se**2), pool(logs, (se / estimates) ** 2)
        log_log = pool(np.log(-logs), (se / estimates / logs) ** 2)
        hazard = np.exp(log_log.estimate)
        scale = np.where((estimates == 0).any(axis=0), 0, 2 - (estimates + 2 * se >= 1).any(axis=0))
        estimate = np.choose(scale, [plain.estimate, np.exp(log.estimate), np.exp(-hazard)])
        slope = np.choose(scale, [np.ones_like(hazard), estimate, estimate * hazard])
    variance, df, fraction = (
        np.choose(scale, [getattr(each, part) for each in (plain, log, log_log)])
        for part in ("variance", "df", "missing_information")
    )
    return Pooled(estimate, slope**2 * variance, df, fraction)


def _limits(pooled: Pooled, intervals: Intervals) -> tuple[Floats, Floats]:
    """On the analysis's scale, with Student's t in place of the normal quantile."""
    half = pooled.limits(intervals.confidence)[1] - pooled.estimate
    return intervals.of_survival(pooled.estimate, half / intervals.normal_quantile)


def _medians(stack: _Stack, intervals: Intervals) -> dict[str, Floats]:
    """The distance to each limit stands in for a standard error on that side."""
    logs = np.log(stack.numbers("estimate"))
    figures = {"estimate": np.exp(logs.mean(axis=0))}
    for side, name in enumerate(("lower", "upper")):
        se = (np.log(stack.numbers(name)) - logs) / intervals.normal_quantile
        figures[name] = np.exp(pool(logs, se**2).limits(intervals.confidence)[side])
    # Short of a median, the lower limit still says how long it must be.
    least = stack.numbers("lower").min(axis=0)
    return figures | {"lower": np.where(np.isnan(figures["estimate"]), least, figures["lower"])}


def _notes(stack: _Stack, estimates: pl.Series) -> pl.Series:
    """What most imputations say, and what any says of how its groups were weighted."""
    notes = []
    for estimate, *each in zip(estimates, *(frame["note"] for frame in stack.frames), strict=True):
        said = Counter(part for note in each if note for part in note.split("; "))
        said[ABOVE_ONE] = len(each) * (estimate is not None and estimate > 1)
        kept = [
            part
            for part, times in said.items()
            if 2 * times > len(each) or part.endswith(("merged", "left out"))
        ]
        notes.append("; ".join(kept) or None)
    return pl.Series(notes, dtype=pl.String)
