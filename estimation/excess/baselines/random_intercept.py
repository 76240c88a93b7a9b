"""Any baseline, with a normal random intercept for each cluster on its log excess hazard.

The last parameter is the variance, in which the likelihood has a slope at zero. `marginal.py` has
the likelihood. Here are the clusters' sums that it needs, and the hazard averaged over clusters.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from lifeledger.estimation.excess.baselines.baseline import Baseline, HazardAtTime, Predictors
from lifeledger.estimation.excess.cluster_posterior import normal_rule
from lifeledger.estimation.excess.cohort import Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import SQUARE_ROOT, ClusterTerms, ExcessTerms, Parameter
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats, Integers

_FIRST_VARIANCE = 0.1
_FEW_CLUSTERS = 10
_VARIANCE = Parameter(
    "cluster",
    "sd",
    non_negative=True,
    highest=100.0,
    reported_as=SQUARE_ROOT,
    if_zero="The maximum of {} is at zero: the clusters differ no more than chance and the "
    "covariates explain. Its interval is one-sided, every cluster's effect is 0, and the other "
    'estimates are those of the model without "cluster".',
)


class RandomIntercept(Baseline):
    """`cluster` numbers each row's cluster from 0.

    With `conditional`, the likelihood is given that each cluster's late entrants all lived to
    enter. `continued` is each row's weight that is no new entrant, if the cohort's own would miss
    a patient whose covariates change. Without `averaged`, it predicts for an effect of zero.
    """

    def __init__(
        self,
        inner: Baseline,
        cluster: Integers,
        conditional: bool = True,
        averaged: bool = True,
        continued: Floats | None = None,
    ) -> None:
        self._inner, self._cluster = inner, cluster
        self._conditional, self._averaged, self._continued = conditional, averaged, continued
        self.parameters = (*inner.parameters, _VARIANCE)
        self.penalties = [block_diag(each, 0.0) for each in inner.penalties]
        self.proportional, self.reparameterisation = inner.proportional, inner.reparameterisation
        self.has_cure, self.can_be_negative = inner.has_cure, inner.can_be_negative
        self.jumps = inner.jumps
        self.averaging = "averaged over clusters" if averaged else "for a cluster effect of zero"

    @property
    def within_cluster(self) -> Baseline:
        return self._inner

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        return [np.append(each, _FIRST_VARIANCE) for each in self._inner.starts(cohort)]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        inner, cluster, count = self._inner, self._cluster, int(self._cluster.max()) + 1
        at_deaths, of_death = inner.bind(cohort), cluster[cohort.deaths]
        to_exit = inner.bind_cumulative(cohort.covariates, cohort.exit)
        late, to_entry = np.flatnonzero(cohort.entry > 0), None
        if late.size:
            to_entry = inner.bind_cumulative(cohort.covariates.take(late), cohort.entry[late])
        # A row that continues another is no new entrant.
        continued = cohort.continued if self._continued is None else self._continued
        entrants = (cohort.weight - continued)[late] * self._conditional
        # The fewer a cluster's deaths, the further its posterior is from normal.
        deaths = np.bincount(of_death, cohort.weight[cohort.deaths], count)
        nodes = 9 if deaths.min() >= 30 else 15 if np.median(deaths) >= 5 else 25

        def terms(parameters: Floats) -> ExcessTerms:
            own = at_deaths(parameters[:-1])
            accrued = to_exit(parameters[:-1]).by_cluster(cluster, cohort.weight, count)
            before_entry = None
            if to_entry is not None:
                early = to_entry(parameters[:-1])
                accrued -= early.by_cluster(cluster[late], cohort.weight[late] - entrants, count)
                if entrants.any():
                    before_entry = _widened(early.by_cluster(cluster[late], entrants, count))
            accrued, curvature = _widened(accrued), own.curvature
            return replace(
                own,
                slope=_with_row(own.slope),
                curvature=curvature and (lambda weight: np.pad(curvature(weight), (0, 1))),
                accrue=lambda: accrued.total(np.ones(count)),
                clusters=ClusterTerms(cluster, of_death, nodes, accrued, before_entry),
            )

        return terms

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        """At an effect of zero."""
        within = self._inner.bind_cumulative(covariates, times)
        return lambda parameters: _widened(within(parameters[:-1]))

    def predictors(self, cohort: ExcessCohort) -> Predictors:
        within = self._inner.predictors(cohort)
        return Predictors(f"{within.family} in clusters", within.design)

    def diagnostics(self, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        yield from self._inner.diagnostics(cohort)
        count = np.unique(self._cluster[cohort.weight > 0]).size
        if count == 1:
            message = (
                "All the patients are in one cluster, whose effect cannot be told from the "
                'baseline, so sd is not estimated. Remove "cluster", or name another column.'
            )
            yield Diagnostic("few_clusters", 1, "warning", message)
        elif count < _FEW_CLUSTERS:
            message = (
                f"There are only {count} clusters, so sd is imprecise and tends to be too small. "
                'Put the column in the formula, as C(...), in place of "cluster".'
            )
            yield Diagnostic("few_clusters", count, "warning", message)

    def fitted_diagnostics(self, parameters: Floats, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        return self._inner.fitted_diagnostics(parameters[:-1], cohort)

    def obstacle(self, parameters: Floats, cohort: ExcessCohort) -> str | None:
        return self._inner.obstacle(parameters[:-1], cohort)

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        within = self._inner.cumulative(parameters[:-1], covariates, times)
        return _over_clusters(within, parameters[-1] * self._averaged)[0]

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        for within in self._inner.at_times(parameters[:-1], covariates, times, slopes):
            hazard, accrued = within.hazard, within.cumulative
            cumulative, (first, second, third) = _over_clusters(
                accrued, parameters[-1] * self._averaged
            )
            if not slopes:
                yield replace(within, hazard=hazard * first, cumulative=cumulative)
                continue
            # A normal mean's derivative by the variance is half the mean second derivative by w.
            fall = first**2 - second
            by_variance = accrued * (first - accrued * second) / 2
            mixed = first + accrued * (fall - 2 * second - accrued * (first * second - third))
            of_hazard = within.hazard_slope * first + within.cumulative_slope * (hazard * fall)
            yield HazardAtTime(
                hazard * first,
                cumulative,
                np.vstack([of_hazard, self._averaged * hazard * mixed / 2]),
                np.vstack([within.cumulative_slope * first, self._averaged * by_variance]),
            )


def _over_clusters(cumulative: Floats, variance: float) -> tuple[Floats, Floats]:
    """-log of the mean survival over clusters, and the survivors' means of exp(w) to 1, 2 and 3."""
    if not variance > 0:
        return cumulative, np.ones((3, cumulative.size))
    nodes, weights = normal_rule(8 << int(np.searchsorted([0.08, 0.5, 2.0], variance)))
    risk = np.exp(np.sqrt(variance) * nodes)
    survival = np.exp(np.outer(risk[0] - risk, cumulative))  # over the least risk's: no underflow
    moments = (weights * risk ** np.arange(4)[:, None]) @ survival
    averaged = np.where(cumulative == 0, 0.0, risk[0] * cumulative - np.log(moments[0]))
    return averaged, moments[1:] / moments[0]


def _with_row(slope: Floats) -> Floats:
    return np.vstack([slope, np.zeros(slope.shape[1])])


def _widened(hazard: CumulativeHazard) -> CumulativeHazard:
    """With the variance as one more parameter, on which it does not depend."""
    return CumulativeHazard(
        hazard.value,
        _with_row(hazard.slope),
        lambda weight: np.pad(hazard.curvature(weight), (0, 1)),
    )
