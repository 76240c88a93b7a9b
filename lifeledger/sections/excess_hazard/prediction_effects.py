"""The excess-hazard ratio over time, of each covariate whose ratio is not constant."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Linear
from lifeledger.estimation.excess.predictions import Mixture, survival_and_density
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.cohorts.dependence import follows_from
from lifeledger.sections.excess_hazard.prediction_quantities import ratio_of
from lifeledger.sections.excess_hazard.prediction_values import DerivedColumns

_MOST_LEVELS = 12
_TRIED = 5000  # rows, on which one column must follow from another


def ratios_over_time(
    model: FittedModel, patients: pl.DataFrame, columns: DerivedColumns, times: Floats
) -> Iterator[tuple[str, Covariates, Linear]]:
    """Each ratio, with a label and the two people compared, who are typical in other covariates.

    A level is compared with the reference level, and a number's upper quartile with its lower.
    """
    design = model.design
    changing = design.time_dependent.variables if model.baseline.proportional else design.variables
    if not changing:
        return
    sources = _sources(patients, columns, design.variables)
    leaders = _leaders(patients, list(dict.fromkeys(chain(*sources.values()))))
    typical = {name: _typical(patients, name)[0] for name in leaders.values()}

    def person(values: Mapping[str, Any]) -> pl.DataFrame:
        given = {
            name: patients[name].filter(patients[leader] == values[leader]).min()
            for name, leader in leaders.items()
        }
        row = patients.head(1).with_columns(
            pl.Series(name, [value], patients[name].dtype) for name, value in given.items()
        )
        return columns.derived_again(row, given, design.variables).select(design.variables)

    for name in dict.fromkeys(leaders[each] for x in changing for each in sources[x]):
        values = _compared(patients, name)
        people = pl.concat([person(typical | {name: x}) for x in values], how="vertical_relaxed")
        covariates, each = model.covariates(people), np.arange(len(values))
        sizes = np.count_nonzero(covariates.main.values, axis=0)
        reference = int(sizes.argmin()) if len(values) > 2 or not _is_ordered(values) else 0
        mixture = Mixture(covariates, np.ones(each.size), each, csr_array(np.eye(each.size)))
        survival, density = survival_and_density(model, mixture, times)
        hazard = density / survival
        rows = [Linear(hazard.value[[at]], hazard.gradient[[at]]) for at in each]
        for at in np.delete(each, reference).tolist():
            label = f"effect={name}: {_text(values[at])} against {_text(values[reference])}"
            yield (
                label,
                covariates.take(np.array([at, reference])),
                ratio_of(rows[at], rows[reference]),
            )


def _sources(
    patients: pl.DataFrame, columns: DerivedColumns, covariates: Sequence[str]
) -> dict[str, list[str]]:
    """What to set so as to move each covariate: a centred age and its square move with age.

    A derived group or indicator is set itself, unless it shares an input with a derived number.
    """
    inputs = {
        name: own
        for name in covariates
        if (own := columns.inputs_kept(name))
        and all(_is_ordered(patients[x]) or patients[x].n_unique() <= _MOST_LEVELS for x in own)
        and not any(patients[x].has_nulls() for x in own)
    }
    of_numbers = {
        each
        for name, own in inputs.items()
        if _is_ordered(patients[name]) and patients[name].n_unique() > _MOST_LEVELS
        for each in own
    }
    return {
        name: inputs[name] if of_numbers & {*inputs.get(name, ())} else [name]
        for name in covariates
    }


def _leaders(patients: pl.DataFrame, names: Sequence[str]) -> dict[str, str]:
    """Each column, or the one that it follows from, as a file's own square of age does."""
    sample = patients.gather_every(1 + patients.height // _TRIED)
    leaders: dict[str, str] = {}
    for name in sorted(names, key=lambda each: -patients[each].n_unique()):
        others = (x for x in dict.fromkeys(leaders.values()) if follows_from(sample, x, name))
        leaders[name] = next(others, name)
    return leaders


def _is_ordered(values: pl.Series) -> bool:
    return values.dtype.is_numeric() or values.dtype == pl.Date


def _tally(patients: pl.DataFrame, name: str) -> pl.DataFrame:
    return patients.group_by(value=name).agg(pl.sum("weight")).sort("value")


def _quantiles(tally: pl.DataFrame, shares: list[float]) -> pl.Series:
    reached = np.cumsum(tally["weight"].to_numpy())
    return tally["value"].gather(np.searchsorted(reached, (np.array(shares) - 1e-9) * reached[-1]))


def _typical(patients: pl.DataFrame, name: str) -> pl.Series:
    """A number's median, a category's commonest level, and 0 for an indicator."""
    tally = _tally(patients, name)
    if not _is_ordered(tally["value"]):
        return tally.sort("weight", descending=True, maintain_order=True)["value"][:1].alias(name)
    return _quantiles(tally, [0.0 if tally.height == 2 else 0.5]).alias(name)


def _compared(patients: pl.DataFrame, name: str) -> pl.Series:
    tally = _tally(patients, name)
    if tally.height <= _MOST_LEVELS or not _is_ordered(tally["value"]):
        return tally["value"].alias(name)
    quartiles = _quantiles(tally, [0.25, 0.75])
    wider = quartiles if quartiles.n_unique() > 1 else _quantiles(tally, [0.01, 0.99])
    return wider.alias(name)


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
