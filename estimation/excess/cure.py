"""Whether the follow-up supports a cure fraction.

Net survival must have levelled by the end of follow-up, both in the model and in the data, and the
model's curve must stay near Pohar Perme's. The gap between those two is worked out from the deaths
less those that the model expects, each weighted as Pohar Perme weights it. So both curves are those
of the same patients at risk, under the same corrected population hazard.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.estimation.excess.coarse_times import banded_deaths
from lifeledger.estimation.excess.cohort import band_left
from lifeledger.estimation.excess.deaths import population_in_bands
from lifeledger.estimation.excess.fit import Fit
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats

_SHARES_OF_FOLLOW_UP = np.array([0.01, 0.025, 0.05, *(np.arange(1, 10) / 10)])
_LATE = 0.75  # of follow-up: bands that start past this show whether the curve has levelled
_MATTERS = 0.02  # in net survival
_MATTERS_OF_THE_FALL = 0.06  # or this share of its whole fall, if that is less
_CHANCE = 2.5  # standard errors


@dataclass(frozen=True)
class _Hazards:
    """The excess hazard accrued in each band of time by those at risk."""

    ends: Floats
    modelled: Floats
    observed: Floats  # Pohar Perme's
    variance: Floats

    @classmethod
    def of(cls, fit: Fit) -> Self:
        cohort = fit.likelihood.cohort
        edges, at_death = banded_deaths(cohort, _SHARES_OF_FOLLOW_UP * cohort.last_time)
        ends, band_of_death = np.append(edges, cohort.last_time), band_left(edges, at_death)
        population = np.zeros((ends.size, cohort.exit.size))
        for bands, who, accrued in population_in_bands(fit, edges, None):
            population[bands, who] += accrued
        sums, before = np.zeros((3, ends.size)), cohort.population_before_entry.copy()
        start, reached = cohort.entry, fit.cumulative_excess(cohort.entry)
        for band, width in enumerate(np.diff(ends, prepend=0)):
            stop = np.clip(ends[band], cohort.entry, cohort.exit)
            excess = fit.cumulative_excess(stop) - reached
            inflation, dead = np.exp(before), cohort.deaths[band_of_death == band]
            weight = cohort.weight * inflation
            if (at_risk := weight @ (stop - start) / width) > 0:
                unexplained = weight[dead].sum() - weight @ population[band]
                spread = (weight * inflation) @ np.abs(excess + population[band]) / at_risk
                sums[:, band] = np.array([weight @ excess, unexplained, spread]) / at_risk
            start, reached, before = stop, reached + excess, before + population[band]
        return cls(ends, *sums)


def cure_diagnostics(fit: Fit) -> Iterator[Diagnostic]:
    """For a baseline with cure."""
    likelihood = fit.likelihood
    cohort, weight = likelihood.cohort, likelihood.cohort.patient_weight
    with np.errstate(all="ignore"):
        at_ends = likelihood.baseline.at_times(
            fit.parameters[: likelihood.split],
            cohort.covariates,
            np.array([cohort.last_time, np.inf]),
            slopes=False,
        )
        last, cured = (weight @ np.exp(-each.cumulative) / weight.sum() for each in at_ends)
        hazards = _Hazards.of(fit)
    if not np.isfinite([last, cured, *hazards.modelled]).all():
        return
    matters = min(_MATTERS, _MATTERS_OF_THE_FALL * abs(1 - last))
    late = np.append(0, hazards.ends[:-1]) >= _LATE * cohort.last_time
    late[-1] = True
    recent = float(hazards.observed[late].sum())
    falling = last * np.expm1(recent) * (recent > _CHANCE * np.sqrt(hazards.variance[late].sum()))
    remedy = (
        "So the cure fraction is a guess that rests on the model's form. Follow the patients for "
        "longer, or report net survival at a stated time."
    )
    if last - cured > matters:
        message = (
            f"At the end of follow-up net survival is {last:.1%}, and has yet to fall to the cure "
            f"fraction of {cured:.1%}. {remedy}"
        )
        yield Diagnostic("cure_not_reached", float(last - cured), "warning", message)
    elif falling > matters:
        message = (
            f"Net survival is still falling: by {100 * falling:.1f} points over the last "
            f"{np.diff(hazards.ends, prepend=0)[late].sum():.2g} years of follow-up. {remedy}"
        )
        yield Diagnostic("cure_not_reached", float(falling), "warning", message)
    else:
        message = "Net survival has levelled by the end of follow-up."
        yield Diagnostic("cure_not_reached", float(last - cured), "ok", message)

    modelled, observed = np.cumsum(hazards.modelled), np.cumsum(hazards.observed)
    gap = np.exp(-modelled) - np.exp(-observed)
    errors = np.sqrt(np.maximum(np.cumsum(hazards.variance), 1e-300))
    certainty = np.abs(modelled - observed) / errors * (np.abs(gap) > _MATTERS)
    if certainty[worst := int(certainty.argmax())] > _CHANCE:
        message = (
            "The model's hazards for the patients still at risk give a net survival "
            f"{100 * abs(gap[worst]):.1f} points {'above' if gap[worst] > 0 else 'below'} Pohar "
            f"Perme's at {hazards.ends[worst]:.2g} years, so its cure fraction is in doubt. Give "
            'it more knots or covariates, or compare "weibull_cure" with "royston_parmar".'
        )
        yield Diagnostic("cure_misfit", float(gap[worst]), "warning", message)
