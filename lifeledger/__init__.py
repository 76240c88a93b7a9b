"""Lifeledger's Python API. What docs/reference/python.md lists is promised; the rest is private."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each name is imported on first use, so that commands start without loading the numerics.
_HOMES = {
    "lifeledger.api.reading": ("read_counts", "read_life_table", "Counts"),
    "lifeledger.api.cohort": ("read_cohort", "Cohort"),
    "lifeledger.api.life_table": ("fit_life_table", "LifeTable"),
    "lifeledger.api.expected_mortality": ("expected_mortality",),
    "lifeledger.api.excess_hazard": ("fit_excess_hazard", "ExcessHazard"),
    "lifeledger.estimation.excess.model": ("FittedModel",),
    "lifeledger.api.net_survival": ("net_survival", "NetSurvival"),
    "lifeledger.api.background_mortality": ("background_mortality", "BackgroundMortality"),
    "lifeledger.api.extrapolation": ("extrapolate",),
    "lifeledger.api.markov": ("Extrapolated",),
    "lifeledger.api.mortality_ratio": ("mortality_ratio", "MortalityRatio"),
    "lifeledger.warehouse.query": ("query",),
    "lifeledger.lifetable_models.findings": ("Diagnostic", "InputError"),
}

if TYPE_CHECKING:
    from lifeledger import calc
    from lifeledger.api.background_mortality import BackgroundMortality, background_mortality
    from lifeledger.api.cohort import Cohort, read_cohort
    from lifeledger.api.excess_hazard import ExcessHazard, fit_excess_hazard
    from lifeledger.api.expected_mortality import expected_mortality
    from lifeledger.api.extrapolation import extrapolate
    from lifeledger.api.life_table import LifeTable, fit_life_table
    from lifeledger.api.markov import Extrapolated
    from lifeledger.api.mortality_ratio import MortalityRatio, mortality_ratio
    from lifeledger.api.net_survival import NetSurvival, net_survival
    from lifeledger.api.reading import Counts, read_counts, read_life_table
    from lifeledger.estimation.excess.model import FittedModel
    from lifeledger.lifetable_models.findings import Diagnostic, InputError
    from lifeledger.warehouse.query import query
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name == "calc":
            return import_module("lifeledger.calc")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'lifeledger' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "BackgroundMortality",
    "Cohort",
    "Counts",
    "Diagnostic",
    "ExcessHazard",
    "Extrapolated",
    "FittedModel",
    "InputError",
    "LifeTable",
    "MortalityRatio",
    "NetSurvival",
    "background_mortality",
    "calc",
    "expected_mortality",
    "extrapolate",
    "fit_excess_hazard",
    "fit_life_table",
    "mortality_ratio",
    "net_survival",
    "query",
    "read_cohort",
    "read_counts",
    "read_life_table",
]
