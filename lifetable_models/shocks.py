"""Years whose mortality stands far above the trend."""

import numpy as np

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.level import CommonBands, log_ratio
from lifeledger.lifetable_models.years import YearOptions, ordinary_years

_NEIGHBOURS = 10
_LEAST_EXCESS = 0.06  # a hard winter adds about 4% to a year's deaths
_LEAST_SPREAD = 0.015  # of ordinary years about their trend
_STANDARD_ERRORS = 3.0
_USUAL_SLOPES = (-0.04, 0.01)  # a year; they bound a slope that few years inform
_ENOUGH_YEARS = 5


def undeclared_shocks(
    bands: CommonBands, years: Integers, options: YearOptions, smoothed: bool
) -> list[Diagnostic]:
    """Warn of shocks that reach other years: by smoothing, by projection or by being carried."""
    ordinary = ordinary_years(years, options)
    deaths, expected = (
        each.sum(axis=(0, 2))[ordinary] for each in (bands.deaths, bands.expected(ordinary))
    )
    years = years[ordinary]
    found = _above_trend(years, log_ratio(deaths, expected), 1 / (expected + 0.5))
    if not smoothed:
        reach = options.trend_years if options.future == "project" else 1
        if not any(year > years[-1] - reach for year in found):
            return []
        found = {year: excess for year, excess in found.items() if year > years[-1] - _NEIGHBOURS}
    if not found:
        return []
    named = listing(f"{found[year]:.0%} in {year}" for year in sorted(found))
    message = (
        f"Mortality is above the trend of the years around it by {named}. Left in the trend, a "
        "shock bends smoothed and projected rates, and a last year's rates are kept for life. "
        f"If it was one, set shock_years = {sorted({*found, *options.shock_years})}."
    )
    return [Diagnostic("undeclared_shock", max(found), "warning", message)]


def _above_trend(years: Integers, level: Floats, variance: Floats) -> dict[int, float]:
    """Each shock year's excess. The plainest is set aside first, since it can mask another."""
    found: dict[int, float] = {}
    left = list(range(len(years)))
    while len(left) > 2 or len(left) == 2 < len(years):
        judged = []
        for index in left:
            others = np.array([each for each in left if each != index])
            distance = np.abs(years[others] - years[index])
            near = others[np.argsort(distance, kind="stable")[:_NEIGHBOURS]]
            excess, error = _excess(years[near] - years[index], level[near] - level[index])
            judged.append((excess / np.sqrt(error**2 + 2 * variance[index]), excess, index))
        shocks = [each for each in judged if each[1] > np.log1p(_LEAST_EXCESS)]
        score, excess, index = max(shocks, default=(0, 0, 0))
        if score < _STANDARD_ERRORS:
            break
        found[int(years[index])] = float(np.expm1(excess))
        left.remove(index)
    return found


def _excess(time: Integers, level: Floats) -> tuple[float, float]:
    """How far 0 at time 0 is above a line of repeated medians, and the spread to judge it by."""
    slope = 0.0
    if len(time) > 1:
        apart = ~np.eye(len(time), dtype=bool)
        slopes = (level[:, None] - level)[apart] / (time[:, None] - time)[apart]
        slope = float(np.median(np.median(slopes.reshape(len(time), -1), axis=1)))
    if len(time) < _ENOUGH_YEARS:
        slope = float(np.clip(slope, *_USUAL_SLOPES))
    flat = level - slope * time
    middle = np.median(flat)
    spread = max(1.48 * np.median(np.abs(flat - middle)), _LEAST_SPREAD)
    # The line is less sure where it has few years, and where they are far off.
    unsure = np.sqrt(1 + 2 / len(time) + (np.abs(time).min() - 1) ** 2 / 4)
    return -float(middle), float(spread * unsure)
