"""The clusters of a random intercept: who is in each, and the rows of `excess_clusters`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.estimation.excess.marginal import MarginalPoint
from lifeledger.estimation.net.strata import people_in, singles_out
from lifeledger.estimation.pooling import pool
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.kinds import clusters_of
from lifeledger.sections.excess_hazard.named_fit import NamedFit
from lifeledger.sections.excess_hazard.tables import about

_SHIFT_THAT_MATTERS = 0.05  # in the log excess hazard


def cluster_rows(analysis: Analysis) -> Iterator[dict[str, Any]]:
    """Labels that all but name patients are left out, unless their cluster is large."""
    if (found := _sizes(analysis)) is None:
        return
    names, sizes = found
    small = sizes < analysis.settings.min_patients
    shown = np.flatnonzero(~_unlisted(analysis, sizes))
    for model in analysis.models.values():
        modes, errors = np.transpose([_effects(own) for own in model.each], (1, 0, 2))
        pooled, flags = pool(modes, errors**2), about(model)
        limits = pooled.limits(analysis.settings.confidence)
        numbers = np.column_stack([sizes, pooled.estimate, pooled.se, *limits])
        for name, at in zip(names.gather(shown), shown, strict=True):
            own = dict(zip(("n", "estimate", "se", "lower", "upper"), numbers[at], strict=True))
            yield flags | own | {"cluster": name, "suppressed": small[at]}


def cluster_diagnostics(analysis: Analysis) -> Iterator[Diagnostic]:
    if (found := _sizes(analysis)) is None:
        return
    settings = analysis.settings
    if small := int(_unlisted(analysis, found[1]).sum()):
        message = (
            f'The clusters are so small that "{settings.cluster}" all but names patients, so '
            f"{small:,} of them have no row in excess_clusters. They count in the fit. To list "
            "them, set min_patients = 0."
        )
        yield Diagnostic("clusters_not_listed", small, "warning", message)
    for model in analysis.models.values():
        point = model.fit.point()
        assert isinstance(point, MarginalPoint)
        if abs(shift := point.shift_from_entry) > _SHIFT_THAT_MATTERS:
            message = (
                "The likelihood conditions on all of a cluster's late entrants having lived to "
                f"enter, which moves the clusters' mean effect by {shift:.2f} and the baseline "
                "the other way. That is right if a cluster is in the data only because they did, "
                "as a family may be. If it would be there anyway, as a hospital would, set "
                'cluster_entry = "unconditional".'
            )
            yield Diagnostic("cluster_entry", shift, "warning", message, model.name)
        mean, sd = point.mean_effect
        if abs(mean) > max(_SHIFT_THAT_MATTERS, sd * min(0.5, 3 / np.sqrt(found[1].size))):
            message = (
                f"The clusters' effects have a mean of {mean:.2f}, where the model takes 0. They "
                "are making up for a baseline that does not fit, so do not use sd, its test or "
                'the predictions. Give "scale_formula" and "shape_formula" the covariates, or use '
                'a "royston_parmar" baseline.'
            )
            yield Diagnostic("cluster_mean", mean, "warning", message, model.name)


def _sizes(analysis: Analysis) -> tuple[pl.Series, Floats] | None:
    """Each cluster's label and number of patients."""
    if (column := analysis.settings.cluster) is None:
        return None
    values, codes = clusters_of(analysis.patients[column])
    sizes = np.bincount(codes, analysis.cohort.patient_weight).round(9)
    return values.cast(pl.String), sizes.astype(np.float64)


def _unlisted(analysis: Analysis, sizes: Floats) -> NDArray[np.bool_]:
    """One person is no group, whatever their weight."""
    column = str(analysis.settings.cluster)
    _, codes = clusters_of(people_in(analysis.patients, column)[column])
    people = np.minimum(sizes, np.bincount(codes))
    names_patients = singles_out(people.size, round(people.sum()))
    return (people < analysis.settings.min_patients) & names_patients


def _effects(model: NamedFit) -> tuple[Floats, Floats]:
    point = model.fit.point()
    assert isinstance(point, MarginalPoint)
    with np.errstate(all="ignore"):
        modes, errors = point.cluster_effects(model.uncertainty.covariance)
    if model.fit.parameters[model.fit.likelihood.split - 1] == 0:
        return np.zeros(modes.size), np.full(modes.size, np.nan)
    return modes, errors
