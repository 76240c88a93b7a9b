"""Diagnostics of a cohort and a fit, each with what a statistician should do about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.cure import cure_diagnostics
from lifeledger.estimation.excess.deaths import DeathsByBand
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.newton import maximise
from lifeledger.estimation.excess.proportionality import pooled_proportionality
from lifeledger.estimation.excess.uncertainty import TableSpread
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing

# Rubio et al. advise against a correction with fewer patients, or with more censoring.
_FEWEST_PATIENTS = 5000
_MOST_CENSORED = 0.5
_BARELY_IDENTIFIED = 0.9
_SIGNIFICANT = 0.05
_HEAVILY_TIED = 5  # deaths at each time

_INFINITE = (
    "The likelihood is highest at infinity in {}: an interval or a level has no deaths, "
    "or no more than the population hazard explains. The estimates are where the search "
    "stopped, and the intervals are one-sided. Join intervals or levels."
)
_AT_ZERO = (
    "The maximum of {} is at zero: the excess hazard alone explains those deaths. Its "
    "interval is one-sided, and the other intervals take it as known. Use fewer segments "
    "or levels, or a baseline and covariates that fit better."
)
_UNIDENTIFIED = (
    "The data say nothing about {}: nobody was at risk there, or mu is zero. There is no "
    "estimate. Move the breakpoints, join levels, or use a simpler correction."
)


def _diagnostic(
    name: str, value: float | None, trouble: bool, fact: str, remedy: str
) -> Diagnostic:
    if trouble:
        return Diagnostic(name, value, "warning", f"{fact} {remedy}")
    return Diagnostic(name, value, "ok", fact)


def cohort_diagnostics(cohort: ExcessCohort, corrected: bool) -> Iterator[Diagnostic]:
    """What holds for every model of an analysis."""
    observed, expected = cohort.observed_deaths, cohort.expected_deaths
    if expected > 0:
        yield _diagnostic(
            "observed_over_expected",
            observed / expected,
            observed <= expected,
            f"There are {observed:,.0f} deaths, and the life table expects {expected:,.1f}.",
            "With fewer deaths than expected there is little or no excess to model. Check the "
            "table, the unit of time and the completeness of follow-up. If the patients are "
            'healthier than the population, add the correction "single".',
        )
    if not corrected:
        return
    patients = float(cohort.patient_weight.sum())
    yield _diagnostic(
        "sample_size",
        patients,
        patients < _FEWEST_PATIENTS,
        f"The corrections rest on {patients:,.0f} patients.",
        "Rubio et al. advise against them under 5,000. Report the uncorrected fit beside them, "
        "and pool years or sites if you can.",
    )
    censored = 1 - observed / patients
    yield _diagnostic(
        "censoring",
        censored,
        censored > _MOST_CENSORED,
        f"{censored:.0%} of the patients are censored.",
        "Rubio et al. advise against a correction over 50%. Follow the patients for longer, or "
        "treat the corrected fits as a sensitivity analysis.",
    )


def baseline_diagnostics(likelihood: Likelihood) -> Iterator[Diagnostic]:
    """Data that the baseline will fit without complaint, and badly."""
    cohort, baseline = likelihood.cohort, likelihood.baseline
    yield from baseline.diagnostics(cohort)
    curve = sum(each.part == "baseline" and each.of_a_curve for each in baseline.parameters)
    distinct = np.unique(cohort.exit[cohort.deaths]).size
    if distinct <= 2 * curve and cohort.observed_deaths >= _HEAVILY_TIED * distinct:
        message = (
            f"The deaths fall at only {distinct} distinct times, so a smooth baseline can gain by "
            'peaking at them. Give follow-up in days, or use a "piecewise" baseline whose '
            "intervals each hold one or more of those times."
        )
        yield Diagnostic("tied_times", distinct, "warning", message)


def fit_diagnostics(fit: Fit, table: TableSpread | None) -> Iterator[Diagnostic]:
    """Convergence, boundaries, and how well the correction is identified."""
    likelihood = fit.likelihood
    if likelihood.baseline.has_cure:
        yield from cure_diagnostics(fit)
    if not fit.converged:
        stopped_at = fit.parameters[: likelihood.split]
        cause = likelihood.baseline.obstacle(stopped_at, likelihood.cohort) or (
            "The data may not tell the baseline from the correction. Use a simpler baseline, fewer "
            "covariates or a correction with fewer parameters."
        )
        message = (
            f"The fit did not converge to a single maximum, so do not use its numbers. {cause}"
        )
        yield Diagnostic("convergence", 0, "warning", message)
        return
    yield Diagnostic("convergence", 1, "ok", "The fit converged.")
    yield from _boundaries(fit)
    yield from likelihood.baseline.fitted_diagnostics(
        fit.parameters[: likelihood.split], likelihood.cohort
    )
    yield from _identification(fit)
    yield from _second_peak(fit)
    if fit.candidates > 1:
        yield Diagnostic(
            "breakpoint_search",
            fit.candidates,
            "ok",
            f"The breakpoints are the best of {fit.candidates} candidates. Neither aic nor the "
            'intervals allow for that: to charge for it, set criterion = "search_aic".',
        )
    if table is not None:
        yield _diagnostic(
            "table_draws",
            table.used,
            table.failed > 0,
            f"The intervals include the life table's uncertainty, from {table.used} draws.",
            f"With {table.failed} more the fit failed or left its maximum, so they may be too "
            "narrow. Use a simpler model, or a table fitted to more deaths.",
        )


def _boundaries(fit: Fit) -> Iterator[Diagnostic]:
    maximum, parameters = fit.maximum, fit.likelihood.parameters
    causes = [
        (maximum.infinite, [each.if_infinite or _INFINITE for each in parameters]),
        (maximum.at_zero, [each.if_zero or _AT_ZERO for each in parameters]),
        (maximum.unidentified, [_UNIDENTIFIED] * len(parameters)),
    ]
    names: dict[str, list[str]] = {}
    for flags, messages in causes:
        for index in np.flatnonzero(flags):
            names.setdefault(messages[index], []).append(parameters[index].name)
    for message, own in names.items():
        yield Diagnostic("boundary", len(own), "warning", message.format(listing(own)))


def _identification(fit: Fit) -> Iterator[Diagnostic]:
    """The first canonical correlation between the correction and the excess hazard.

    Unlike the correlation with any one coefficient, it does not depend on how the covariates are
    centred or the baseline is written.
    """
    free, split = np.flatnonzero(~fit.maximum.on_boundary), fit.likelihood.split
    excess, correction = free[free < split], free[free >= split]
    if not (excess.size and correction.size):
        return
    error = np.sqrt(fit.covariance.diagonal())
    with np.errstate(all="ignore"):
        correlations = fit.covariance / np.outer(error, error)
    across = correlations[np.ix_(excess, correction)]
    explained = across.T @ np.linalg.lstsq(correlations[np.ix_(excess, excess)], across)[0]
    shares = np.linalg.lstsq(correlations[np.ix_(correction, correction)], explained)[0]
    strongest = float(np.sqrt(np.clip(np.linalg.eigvals(shares).real.max(), 0, 1)))
    nearest = fit.likelihood.parameters[excess[np.abs(across).max(axis=1).argmax()]].name
    yield _diagnostic(
        "correction_correlation",
        strongest,
        strongest > _BARELY_IDENTIFIED,
        f"The estimates of the correction and of the excess hazard have a correlation of "
        f"{strongest:.2f}, most of all through {nearest}.",
        "The correction is barely identified, and leans on the form of the excess hazard. Refit "
        "with another baseline and time-dependent effects, and trust it only if it holds.",
    )


def _second_peak(fit: Fit) -> Iterator[Diagnostic]:
    likelihood = fit.likelihood
    if (peak := likelihood.correction.spurious_peak) is None:
        return
    start = np.concatenate([fit.parameters[: likelihood.split], peak.start])
    held = np.array([each.held_at_first for each in likelihood.parameters])
    start = maximise(likelihood, start, fit.penalty, held, tolerance=1e-2).parameters
    other = maximise(likelihood, start, fit.penalty, tolerance=1e-4)
    if (gain := other.objective - fit.maximum.objective) > 0.01:
        message = peak.warning(gain, other.parameters[likelihood.split :])
        yield Diagnostic("second_peak", gain, "warning", message)


def _band(table: DeathsByBand, position: int) -> str:
    start, end = [None, *table.edges, None][position : position + 2]
    if start is None:
        return "over the whole range" if end is None else f"up to {end:.4g}"
    return f"past {start:.4g}" if end is None else f"from {start:.4g} to {end:.4g}"


def goodness_diagnostics(
    fits: Sequence[Fit], tabulations: Sequence[DeathsByBand]
) -> Iterator[Diagnostic]:
    """Observed against expected deaths, and the proportionality of each effect.

    `fits` are those of one model to each imputation, or its only one.
    """
    remedies = {
        "time": "Give the baseline more cuts or knots if it has any, or use a more flexible kind.",
        "age": 'Let the effect of age bend or change with time, or try the correction "smooth".',
    }
    for table in tabulations:
        residuals = np.nan_to_num(table.residuals)
        worst = int(np.abs(residuals).argmax())
        fact = (
            f"By {'attained age' if table.axis == 'age' else 'years since diagnosis'}, the fit is "
            f"furthest off {_band(table, worst)}: {table.observed[worst]:,.0f} deaths against "
            f"{table.expected[worst]:,.1f} expected."
        )
        if fits[0].likelihood.cohort.paths is None:
            fact += " With no life table, each patient's pop_cumhaz was spread evenly over time."
        poor = abs(residuals[worst]) > normal_quantile(1 - _SIGNIFICANT / residuals.size)
        name = f"deaths_by_{table.axis}"
        yield _diagnostic(name, float(residuals[worst]), poor, fact, remedies[table.axis])
    for test in pooled_proportionality(fits):
        yield _diagnostic(
            f"proportionality:{test.term}",
            test.p_value,
            test.p_value < _SIGNIFICANT,
            f"The test that the effect of {test.term} is constant over time gives chi-square "
            f"{test.statistic:.1f} on {test.df} degrees of freedom, p = {test.p_value:.2g}"
            f"{' once the spread between imputations is allowed for' * (len(fits) > 1)}.",
            'Put it in the baseline\'s "time_formula": a correction can absorb an effect that is '
            "wrongly held constant. A life table that lacks the variable gives the same sign.",
        )
