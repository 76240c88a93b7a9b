"""The rows of an analysis's tables. Every row of a model's numbers carries its two flags."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, permutations
from typing import Any

from lifeledger.estimation.excess.deaths import DeathsByBand
from lifeledger.estimation.excess.nested import ratio_test
from lifeledger.estimation.excess.population_hazard import hazard_by_age
from lifeledger.sections.excess_hazard.analysis import Analysis, NamedFit

TableRow = dict[str, Any]


def about(model: NamedFit) -> TableRow:
    fit = model.fit
    return {"model": model.name, "converged": fit.converged, "at_boundary": fit.at_boundary}


def _variable(model: NamedFit) -> str | None:
    levels = model.fit.likelihood.correction.levels
    return None if levels is None else levels.variable


def fits(analysis: Analysis) -> Iterator[TableRow]:
    settings, cohort = analysis.settings, analysis.cohort
    for name, correction in settings.corrections.items():
        row = {
            "model": name,
            "baseline": settings.baseline.kind,
            "correction": correction.kind,
            "n": cohort.exit.size,
            "deaths": int(cohort.died.sum()),
            "bic_n": cohort.observed_deaths,
            "criterion": settings.criterion,
            "selected": name == analysis.selected,
            "converged": False,
            "at_boundary": False,
            "confidence": settings.confidence,
        }
        if model := analysis.models.get(name):
            fit = model.fit
            row |= about(model) | _attributes(
                fit, "loglik n_parameters aic search_aic bic candidates"
            )
            row["breakpoints"] = list(fit.likelihood.correction.ages) or None
        yield row


def coefficients(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values():
        for position, parameter in enumerate(model.fit.likelihood.baseline.parameters):
            lower, upper = model.limits[position]
            yield about(model) | {
                "part": parameter.part,
                "term": parameter.name,
                "estimate": model.fit.parameters[position],
                "se": model.uncertainty.standard_errors[position],
                "lower": lower,
                "upper": upper,
                "infinite": model.fit.maximum.on_boundary[position],
            }


def corrections(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values():
        for each in model.corrections:
            yield {
                **about(model),
                **_attributes(each.cell, "parameter level age_from age_to"),
                **_attributes(each, "estimate se lower upper"),
                "variable": _variable(model),
                "at_boundary": each.on_boundary,
                "model_at_boundary": model.fit.at_boundary,
            }


def candidates(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values():
        for each in model.candidates:
            yield _attributes(each, "loglik n_parameters aic converged at_boundary") | {
                "model": model.name,
                "n_breakpoints": len(each.ages),
                "breakpoints": list(each.ages),
                "chosen": each.ages == model.fit.likelihood.correction.ages,
            }


def tests(analysis: Analysis) -> Iterator[TableRow]:
    for model, null in permutations(analysis.models.values(), 2):
        if (test := ratio_test(null.fit, model.fit)) is not None:
            yield _attributes(test, "statistic df reference p_value") | {
                "model": model.name,
                "null_model": null.name,
                "converged": model.fit.converged and null.fit.converged,
                "at_boundary": model.fit.at_boundary or null.fit.at_boundary,
            }


def population_hazard(analysis: Analysis) -> Iterator[TableRow]:
    for model in analysis.models.values() if analysis.cohort.paths is not None else ():
        by_age = hazard_by_age(model.uncertainty, model.corrections)
        levels = model.fit.likelihood.correction.levels
        for at, rate in enumerate(by_age.table_rate.tolist()):
            factor, lower, upper = (
                float(each[at]) for each in (by_age.factor, by_age.lower, by_age.upper)
            )
            yield about(model) | {
                "variable": _variable(model),
                "level": None if levels is None else levels.names[by_age.level[at]],
                "age": by_age.age[at],
                "person_years": by_age.person_years[at],
                "table_rate": rate,
                "factor": factor,
                "factor_lower": lower,
                "factor_upper": upper,
                "estimate": rate * factor,
                "lower": rate * lower,
                "upper": rate * upper,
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
