"""Pictures of results, drawn from their tables alone: for `plot()`, the UI and the report."""

from collections.abc import Callable, Mapping

import polars as pl
from matplotlib.figure import Figure

from lifeledger.figures import economics, excess_hazard, exclusions, net_survival, rates
from lifeledger.figures.canvas import message
from lifeledger.figures.tables import Tables

# The table that marks each kind of result, and that kind's chief picture.
_CHIEF: Mapping[str, Callable[[Tables], Figure | None]] = {
    "life_tables": rates.fitted_and_observed,
    "excess_fits": excess_hazard.curves_by_model,
    "net_survival": net_survival.curves,
    "background_mortality": economics.background,
    "extrapolation": economics.lifetime,
    "mortality_ratio": economics.mortality_ratios,
    "counts": rates.observed_only,
    "exclusions": exclusions.flow,
}


def chief_figure(tables: Mapping[str, pl.DataFrame]) -> Figure:
    """Draw one result from its tables, keyed by their names in the warehouse.

    Suppressed cells are not drawn. A result with nothing to draw gets a figure that says so.
    """
    kind = next((name for name in _CHIEF if name in tables), None)
    if kind is None:
        return message("This kind of result has no picture.")
    return _CHIEF[kind](Tables(tables)) or message("This result has no estimate to draw.")
