"""Fit an analysis to each imputation of its cohort, and keep the fits together."""

from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean

import polars as pl

from lifeledger.estimation.excess.search import Candidate
from lifeledger.sections.excess_hazard.analysis import Analysis, PopulationHazard, Progress, analyse
from lifeledger.sections.excess_hazard.named_fit import NamedFit
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions


def analyse_imputations(
    settings: ExcessHazardOptions,
    completed: Iterable[tuple[pl.DataFrame, PopulationHazard, pl.Series]],
    progress: Progress,
) -> Analysis:
    """All share the first one's knots and coding, so that their parameters mean the same."""
    analyses: list[Analysis] = []
    inputs = list(completed)
    for number, own in enumerate(inputs, 1):
        progress(f"Fitting imputation {number} of {len(inputs)}")
        analyses.append(analyse(settings, *own, like=analyses[0] if analyses else None))
    failures = {name: why for each in analyses for name, why in each.failures.items()}
    names = [name for name in analyses[0].models if name not in failures]
    searches = {name: _mean_candidates([each.models[name] for each in analyses]) for name in names}
    # Factors pool only if their breakpoints agree, so the search is decided by the mean AIC.
    chosen = {
        name: min(candidates, key=lambda each: (not each.converged, each.aic)).ages
        for name, candidates in searches.items()
        if candidates
    }
    for number, (each, own) in enumerate(zip(analyses, inputs, strict=True)):
        found = {name: each.models[name].fit.likelihood.correction.ages for name in chosen}
        if found != chosen:
            analyses[number] = analyse(settings, *own, like=each, breakpoints=chosen)
    models = {
        name: replace(
            analyses[0].models[name],
            candidates=searches[name],
            imputations=tuple(each.models[name] for each in analyses),
        )
        for name in names
    }
    return replace(analyses[0], models=models, failures=failures, imputations=tuple(analyses))


def _mean_candidates(fits: list[NamedFit]) -> tuple[Candidate, ...]:
    return tuple(
        Candidate(
            same[0].ages,
            fmean(each.loglik for each in same),
            fmean(each.n_parameters for each in same),
            fmean(each.aic for each in same),
            converged=all(each.converged for each in same),
            at_boundary=any(each.at_boundary for each in same),
        )
        for same in zip(*(each.candidates for each in fits), strict=True)
    )
