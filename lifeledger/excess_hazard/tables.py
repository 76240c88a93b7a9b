"""The published tables of an analysis. Every row of a model's numbers carries its two flags."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import polars as pl

from lifeledger.estimation.excess.deaths import DeathsByBand
from lifeledger.estimation.excess.nested import ratio_test
from lifeledger.estimation.excess.population_hazard import hazard_by_age
from lifeledger.estimation.excess.predictions import default_times
from lifeledger.excess_hazard.analysis import Analysis, Model
from lifeledger.excess_hazard.predictions import predict

_Row = tuple[Any, ...]
_TEXT, _NUMBER, _COUNT, _FLAG = pl.String, pl.Float64, pl.Int64, pl.Boolean
_AGES = pl.List(pl.Float64)
_INTERVAL = {"estimate": _NUMBER, "lower": _NUMBER, "upper": _NUMBER}
_ESTIMATE = {"estimate": _NUMBER, "se": _NUMBER, "lower": _NUMBER, "upper": _NUMBER}
_FLAGS = {"converged": _FLAG, "at_boundary": _FLAG}


def _frame(columns: Mapping[str, Any], rows: Iterable[_Row]) -> pl.DataFrame:
    """A number that is unknown or infinite becomes NULL."""
    plain = [
        [each.item() if isinstance(each, np.generic) else each for each in row] for row in rows
    ]
    frame = pl.DataFrame(plain, schema={"model": _TEXT, **columns}, orient="row")
    numbers = [name for name, kind in columns.items() if kind == _NUMBER]
    return frame.with_columns(pl.when(pl.col(name).is_finite()).then(name) for name in numbers)


def _flags(model: Model) -> tuple[bool, bool]:
    return model.fit.converged, model.fit.at_boundary


def fits(analysis: Analysis) -> pl.DataFrame:
    settings, cohort = analysis.settings, analysis.cohort
    size = (cohort.exit.size, int(cohort.died.sum()))

    def row(name: str) -> _Row:
        head = (name, settings.baseline.kind, settings.corrections[name].kind, *size)
        choice = (cohort.observed_deaths, settings.criterion, name == analysis.selected)
        if (model := analysis.models.get(name)) is None:
            return (*head, *[None] * 5, *choice, False, False, None, None, settings.confidence)
        fit = model.fit
        numbers = (fit.loglik, fit.n_parameters, fit.aic, fit.search_aic, fit.bic)
        ages = list(fit.likelihood.correction.ages) or None
        return (*head, *numbers, *choice, *_flags(model), ages, fit.candidates, settings.confidence)

    columns = {
        **{"baseline": _TEXT, "correction": _TEXT, "n": _COUNT, "deaths": _COUNT},
        **dict.fromkeys(("loglik", "n_parameters", "aic", "search_aic", "bic", "bic_n"), _NUMBER),
        **{"criterion": _TEXT, "selected": _FLAG, **_FLAGS},
        **{"breakpoints": _AGES, "candidates": _COUNT, "confidence": _NUMBER},
    }
    return _frame(columns, map(row, settings.corrections))


def coefficients(analysis: Analysis) -> pl.DataFrame:
    rows = (
        (
            model.name,
            parameter.part,
            parameter.name,
            model.fit.parameters[position],
            model.uncertainty.standard_errors[position],
            *model.limits[position],
            model.fit.maximum.on_boundary[position],
            *_flags(model),
        )
        for model in analysis.models.values()
        for position, parameter in enumerate(model.fit.likelihood.baseline.parameters)
    )
    return _frame({"part": _TEXT, "term": _TEXT, **_ESTIMATE, "infinite": _FLAG, **_FLAGS}, rows)


def corrections(analysis: Analysis) -> pl.DataFrame:
    rows = (
        (
            *(model.name, each.cell.parameter, _variable(model), each.cell.level),
            *(each.cell.age_from, each.cell.age_to, each.estimate, each.se, each.lower, each.upper),
            *(model.fit.converged, each.on_boundary, model.fit.at_boundary),
        )
        for model in analysis.models.values()
        for each in model.corrections
    )
    columns = {
        **{"parameter": _TEXT, "variable": _TEXT, "level": _TEXT},
        **{"age_from": _NUMBER, "age_to": _NUMBER, **_ESTIMATE},
        **{**_FLAGS, "model_at_boundary": _FLAG},
    }
    return _frame(columns, rows)


def _variable(model: Model) -> str | None:
    levels = model.fit.likelihood.correction.levels
    return None if levels is None else levels.variable


def predictions(analysis: Analysis) -> pl.DataFrame:
    settings, last_time = analysis.settings, analysis.cohort.last_time
    times = np.unique(settings.times) if settings.times else default_times(last_time)
    rows = (
        (model.name, stratum, band.quantity, time, *numbers, time > last_time, *_flags(model))
        for model in analysis.models.values()
        for stratum, bands in predict(
            settings, analysis.patients, analysis.design, model.uncertainty, times
        )
        for band in bands
        for time, *numbers in zip(times, band.estimate, band.lower, band.upper, strict=True)
    )
    columns = {"stratum": _TEXT, "quantity": _TEXT, "time": _NUMBER, **_INTERVAL}
    return _frame({**columns, "extrapolated": _FLAG, **_FLAGS}, rows)


def candidates(analysis: Analysis) -> pl.DataFrame:
    rows = (
        (
            *(
                model.name,
                len(each.ages),
                list(each.ages),
                each.loglik,
                each.n_parameters,
                each.aic,
            ),
            *(each.ages == model.fit.likelihood.correction.ages, each.converged, each.at_boundary),
        )
        for model in analysis.models.values()
        for each in model.candidates
    )
    columns = {
        **{"n_breakpoints": _COUNT, "breakpoints": _AGES},
        **{"loglik": _NUMBER, "n_parameters": _NUMBER, "aic": _NUMBER, "chosen": _FLAG, **_FLAGS},
    }
    return _frame(columns, rows)


def tests(analysis: Analysis) -> pl.DataFrame:
    rows = (
        (
            *(model.name, null.name, test.statistic, test.df, test.reference, test.p_value),
            model.fit.converged and null.fit.converged,
            model.fit.at_boundary or null.fit.at_boundary,
        )
        for model, null in permutations(analysis.models.values(), 2)
        if (test := ratio_test(null.fit, model.fit)) is not None
    )
    columns = {"null_model": _TEXT, "statistic": _NUMBER, "df": _COUNT, "reference": _TEXT}
    return _frame({**columns, "p_value": _NUMBER, **_FLAGS}, rows)


def population_hazard(analysis: Analysis) -> pl.DataFrame:
    def rows(model: Model) -> Iterator[_Row]:
        by_age = hazard_by_age(model.uncertainty, model.corrections)
        levels = model.fit.likelihood.correction.levels
        names = [None] if levels is None else levels.names
        for at, rate in enumerate(by_age.table_rate):
            factors = (by_age.factor[at], by_age.lower[at], by_age.upper[at])
            yield (
                *(model.name, _variable(model), names[by_age.level[at]], by_age.age[at]),
                *(by_age.person_years[at], rate, *factors),
                *(float(rate) * float(each) for each in factors),
                *_flags(model),
            )

    models = analysis.models.values() if analysis.cohort.paths is not None else ()
    numbers = ("person_years", "table_rate", "factor", "factor_lower", "factor_upper")
    columns = {"variable": _TEXT, "level": _TEXT, "age": _COUNT, **dict.fromkeys(numbers, _NUMBER)}
    return _frame(
        {**columns, **_INTERVAL, **_FLAGS}, (row for each in models for row in rows(each))
    )


def deaths(analysis: Analysis, tabulated: Mapping[str, Sequence[DeathsByBand]]) -> pl.DataFrame:
    rows = (
        (name, table.axis, *band, *numbers, *_flags(analysis.models[name]))
        for name, tables in tabulated.items()
        for table in tables
        for band, *numbers in zip(
            pairwise([None, *table.edges, None]),
            *(table.observed, table.expected, table.excess, table.population, table.residuals),
            strict=True,
        )
    )
    numbers = ("observed", "expected", "expected_excess", "expected_population", "residual")
    columns = {"axis": _TEXT, **dict.fromkeys(("band_from", "band_to", *numbers), _NUMBER)}
    return _frame({**columns, **_FLAGS}, rows)
