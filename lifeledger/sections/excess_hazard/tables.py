"""The rows of an analysis's tables. Every row of a model's numbers carries its two flags."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lifeledger.estimation.excess.deaths import DeathsByBand
from lifeledger.estimation.excess.pooled import pooled_estimate
from lifeledger.estimation.excess.population_hazard import hazard_by_age
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.estimation.excess.terms import EXPONENTIAL, Parameter
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.named_fit import NamedFit

TableRow = dict[str, Any]

_MEASURES = ("loglik", "n_parameters", "aic", "search_aic", "bic")


def about(model: NamedFit) -> TableRow:
    return {"model": model.name, "converged": model.converged, "at_boundary": model.at_boundary}


def fits(analysis: Analysis) -> Iterator[TableRow]:
    settings, cohort = analysis.settings, analysis.cohort
    for specification in settings.specifications:
        for name, correction in specification.models.items():
            row: TableRow = {
                "model": name,
                "alternative": specification.alternative,
                "formula": specification.formula,
                "baseline": specification.baseline.kind,
                "correction": correction.kind,
                "n": cohort.exit.size,
                "deaths": int(cohort.died.sum()),
                "bic_n": cohort.observed_deaths,
                "criterion": settings.criterion,
                "selected": name == analysis.selected,
                "converged": False,
                "at_boundary": False,
                "confidence": settings.confidence,
                "imputations": len(analysis.imputations) or None,
            }
            if model := analysis.models.get(name):
                row |= about(model) | {measure: model.mean(measure) for measure in _MEASURES}
                row["candidates"] = model.fit.candidates
                row["breakpoints"] = list(model.fit.likelihood.correction.ages) or None
            yield row


def coefficients(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values():
        small = analysis.small_levels(model.name)
        for at, parameter in enumerate(model.fit.likelihood.baseline.parameters):
            numbers = [own.uncertainty.reported(at, own.limits[at]) for own in model.each]
            on_boundary = any(own.fit.maximum.on_boundary[at] for own in model.each)
            yield (
                about(model)
                | _pooled(numbers, model, parameter)
                | {
                    "part": parameter.part,
                    "term": parameter.name,
                    "infinite": on_boundary and not parameter.non_negative,
                    "suppressed": small.describes(parameter.column),
                }
            )


def corrections(analysis: Analysis) -> Iterator[TableRow]:
    fewest = analysis.settings.min_patients
    for model in analysis.models.values():
        likelihood, small = model.fit.likelihood, _small_levels(analysis, model)
        correction, columns = likelihood.correction, likelihood.correction.columns
        terms = SmallLevels.of(
            (columns,) if columns else (), analysis.cohort.patient_weight, fewest
        )
        for at, same in enumerate(zip(*(own.corrections for own in model.each), strict=True)):
            parameter = correction.parameters[at] if correction.cells else None
            numbers = [(each.estimate, each.se, each.lower, each.upper) for each in same]
            yield {
                **about(model),
                **_attributes(same[0].cell, "parameter level age_from age_to"),
                **_pooled(numbers, model, parameter),
                "variable": correction.variable,
                "at_boundary": any(each.on_boundary for each in same),
                "model_at_boundary": model.at_boundary,
                "suppressed": same[0].cell.level in small
                or terms.describes(parameter.column if parameter else None),
            }


def _pooled(
    numbers: Sequence[Sequence[float]], model: NamedFit, parameter: Parameter | None
) -> TableRow:
    """Without a parameter, the numbers are those of a factor whose logarithm is near normal."""
    logged = parameter is None or parameter.reported_as is EXPONENTIAL
    pooled = pooled_estimate(numbers, model.uncertainty.confidence, logged)
    if parameter is not None and parameter.non_negative and pooled.lower < 0:
        pooled = pooled._replace(lower=0.0)
    return pooled._asdict()


def _small_levels(analysis: Analysis, model: NamedFit) -> set[str | None]:
    """The levels of a model's correction that have too few patients to publish."""
    levels = model.fit.likelihood.correction.levels
    if levels is None or levels.variable is None:
        return set()
    sizes = np.bincount(levels.codes, analysis.cohort.patient_weight, levels.count)
    return {levels.names[at] for at in np.flatnonzero(sizes < analysis.settings.min_patients)}


def candidates(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values():
        for each in model.candidates:
            yield _attributes(each, "loglik n_parameters aic converged at_boundary") | {
                "model": model.name,
                "n_breakpoints": len(each.ages),
                "breakpoints": list(each.ages),
                "chosen": each.ages == model.fit.likelihood.correction.ages,
            }


def population_hazard(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values() if analysis.cohort.paths is not None else ():
        correction, small = model.fit.likelihood.correction, _small_levels(analysis, model)
        cells: dict[tuple[int, int], list[list[float]]] = {}
        for own in model.each:
            by_age = hazard_by_age(own.uncertainty, own.corrections)
            limits = by_age.factor, by_age.factor * np.nan, by_age.lower, by_age.upper
            numbers = np.column_stack([by_age.person_years, by_age.table_rate, *limits]).tolist()
            for *cell, row in zip(by_age.level, by_age.age, numbers, strict=True):
                cells.setdefault(tuple(cell), []).append(row)
        for (code, age), rows in cells.items():
            if len(rows) < len(model.each):
                continue
            level = None if correction.levels is None else correction.levels.names[code]
            person_years, rate = np.mean(rows, axis=0)[:2].tolist()
            pooled = pooled_estimate([row[2:] for row in rows], analysis.settings.confidence)
            factor, lower, upper = map(
                float, (pooled.estimate, np.maximum(pooled.lower, 0), pooled.upper)
            )
            yield about(model) | {
                "variable": correction.variable,
                "level": level,
                "age": age,
                "person_years": person_years,
                "table_rate": rate,
                "factor": factor,
                "factor_lower": lower,
                "factor_upper": upper,
                "estimate": rate * factor,
                "lower": rate * lower,
                "upper": rate * upper,
                "suppressed": level in small,
            }


def deaths(
    analysis: Analysis, tabulated: Mapping[str, Sequence[DeathsByBand]]
) -> Iterator[TableRow]:
    for name, tables in tabulated.items():
        for table in tables:
            for at, (start, end) in enumerate(pairwise([None, *table.edges, None])):
                yield about(analysis.models[name]) | {
                    "axis": table.axis,
                    "band_from": start,
                    "band_to": end,
                    "observed": table.observed[at],
                    "expected": table.expected[at],
                    "expected_excess": table.excess[at],
                    "expected_population": table.population[at],
                    "residual": table.residuals[at],
                }


def _attributes(source: object, names: str) -> TableRow:
    """For columns that are named as the attributes are."""
    return {name: getattr(source, name) for name in names.split()}
