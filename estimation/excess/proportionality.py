"""A score test of each term's proportionality, on any baseline and with any correction.

The alternative lets the term's log hazard ratios differ between thirds of the deaths in time. The
score is then the deaths put down to the disease less those expected, in each later third, times
the covariate. Its variance is the expected information, less what the fitted parameters absorb.
With clusters it takes their effects as known, which errs towards finding nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lifeledger.estimation.excess.coarse_times import banded_deaths
from lifeledger.estimation.excess.cohort import Columns, band_left
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.estimation.excess.terms import cross_product
from lifeledger.estimation.pooling import pool_chi_squared
from lifeledger.lifetable_models.grid import Floats

# A level that expects fewer excess deaths in a third is left out: its variance may be all but 0.
_FEWEST_DEATHS = 10


@dataclass(frozen=True)
class Proportionality:
    term: str
    statistic: float
    df: int
    p_value: float


def proportionality_tests(fit: Fit) -> list[Proportionality]:
    """One test for each term of the formula whose effect the model holds constant."""
    likelihood = fit.likelihood
    cohort, main = likelihood.cohort, likelihood.cohort.covariates.main
    thirds = cohort.quantiles_at_death(cohort.exit, np.array([1 / 3, 2 / 3]))
    edges, at_death = banded_deaths(cohort, thirds)
    columns = [main.names.index(name) for name in likelihood.baseline.proportional]
    if not (columns and edges.size):
        return []

    point = fit.point()
    later = band_left(edges, at_death) == np.arange(1, edges.size + 1)[:, None]
    accrued = cohort.weight * _accrued_in_later_bands(fit, edges)
    free = np.flatnonzero(~fit.maximum.on_boundary)
    inverse = _inverse((point.information_given_clusters + fit.penalty)[np.ix_(free, free)])[0]
    attributed = point.weight * point.excess_share

    tests = []
    for term in dict.fromkeys(main.terms[column] for column in columns):
        own_columns = [column for column in columns if main.terms[column] == term]
        values = main.values[own_columns]
        names = tuple(main.names[column] for column in own_columns)
        design = (Columns(names, values, (term,) * len(names)),)
        sparse = [SmallLevels.of(design, each, _FEWEST_DEATHS).holds(design) for each in accrued]
        if not (weight := cohort.patient_weight * (kept := ~np.any(sparse, axis=0))).any():
            continue
        values = (values - np.average(values, 1, weight, keepdims=True)) * kept
        added = (later[:, None] * values[:, cohort.deaths]).reshape(-1, cohort.deaths.size)
        score = added @ attributed - (accrued @ values.T).ravel()
        shared = np.hstack(
            [
                cross_product(added, attributed * point.shares.scale, point.excess.slope),
                cross_product(added, attributed * point.shares.inverse, point.population.slope),
            ]
        )[:, free]
        own = cross_product(added, attributed * point.excess_share, added)
        precision, df = _inverse(own - shared @ inverse @ shared.T)
        if df:
            statistic = float(score @ precision @ score)
            tests.append(Proportionality(term, statistic, df, float(chdtrc(df, statistic))))
    return tests


def pooled_proportionality(fits: Sequence[Fit]) -> Iterator[Proportionality]:
    """The tests over the fits to each imputation."""
    by_term: dict[str, list[Proportionality]] = {}
    for test in (test for fit in fits for test in proportionality_tests(fit)):
        by_term.setdefault(test.term, []).append(test)
    for term, tests in by_term.items():
        df = max(each.df for each in tests)
        statistic, p_value = pool_chi_squared([each.statistic for each in tests], df)
        yield Proportionality(term, statistic, df, p_value)


def _accrued_in_later_bands(fit: Fit, edges: Floats) -> Floats:
    """Each patient's cumulative excess hazard in each band but the first: [band, patient]."""
    cohort = fit.likelihood.cohort
    reached = [
        fit.cumulative_excess(np.clip(edge, cohort.entry, cohort.exit))
        for edge in (*edges, cohort.last_time)
    ]
    return np.diff(reached, axis=0)


def _inverse(matrix: Floats) -> tuple[Floats, int]:
    """A generalised inverse and the rank, whatever the units of the covariates."""
    size = matrix.diagonal()
    scale = np.divide(1, np.sqrt(np.abs(size)), out=np.zeros(size.size), where=size > 1e-8)
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    kept = values > 1e-10
    vectors = vectors[:, kept] * scale[:, None]
    return (vectors / values[kept]) @ vectors.T, int(kept.sum())
