"""The excess-hazard ratio over time, of each covariate whose ratio is not constant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Linear
from lifeledger.estimation.excess.predictions import Mixture, survival_and_density
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.excess_hazard.prediction_quantities import ratio_of

_MOST_LEVELS = 12


def ratios_over_time(
    model: FittedModel, patients: pl.DataFrame, times: Floats
) -> Iterator[tuple[str, Covariates, Linear]]:
    """Each ratio, with a label and the two people compared, who are typical in other covariates.

    A level is compared with the reference level, and a number's upper quartile with its lower.
    """
    design = model.design
    changing = design.time_dependent.variables if model.baseline.proportional else design.variables
    if not changing:
        return
    typical = patients.head(1).with_columns(_typical(patients, name) for name in design.variables)
    for name in changing:
        values = _compared(patients, name)
        people = typical[[0] * len(values)].with_columns(values)
        covariates, each = model.covariates(people), np.arange(len(values))
        sizes = np.count_nonzero(covariates.main.values, axis=0)
        reference = int(sizes.argmin()) if len(values) > 2 or not values.dtype.is_numeric() else 0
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


def _tally(patients: pl.DataFrame, name: str) -> pl.DataFrame:
    return patients.group_by(value=name).agg(pl.sum("weight")).sort("value")


def _quantiles(tally: pl.DataFrame, shares: list[float]) -> pl.Series:
    reached = np.cumsum(tally["weight"].to_numpy())
    return tally["value"].gather(np.searchsorted(reached, (np.array(shares) - 1e-9) * reached[-1]))


def _typical(patients: pl.DataFrame, name: str) -> pl.Series:
    """A number's median, a category's commonest level, and 0 for an indicator."""
    tally = _tally(patients, name)
    if not tally["value"].dtype.is_numeric():
        return tally.sort("weight", descending=True, maintain_order=True)["value"][:1].alias(name)
    return _quantiles(tally, [0.0 if tally.height == 2 else 0.5]).alias(name)


def _compared(patients: pl.DataFrame, name: str) -> pl.Series:
    tally = _tally(patients, name)
    if tally.height <= _MOST_LEVELS or not tally["value"].dtype.is_numeric():
        return tally["value"].alias(name)
    quartiles = _quantiles(tally, [0.25, 0.75])
    wider = quartiles if quartiles.n_unique() > 1 else _quantiles(tally, [0.01, 0.99])
    return wider.alias(name)


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
