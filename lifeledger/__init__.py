"""Lifeledger's Python API. The names in `__all__` are promised; every other one is private."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported on first use, so that commands start without loading the numerics.
_HOMES = {
    "InputError": "lifetable_models.findings",
    "Diagnostic": "lifetable_models.findings",
    "read_counts": "lifeledger.api.reading",
    "read_life_table": "lifeledger.api.reading",
    "read_cohort": "lifeledger.api.cohort",
    "Cohort": "lifeledger.api.cohort",
    "fit_life_table": "lifeledger.api.life_table",
    "LifeTable": "lifeledger.api.life_table",
    "expected_mortality": "lifeledger.api.expected_mortality",
    "fit_excess_hazard": "lifeledger.api.excess_hazard",
    "net_survival": "lifeledger.api.net_survival",
    "background_mortality": "lifeledger.api.background_mortality",
    "extrapolate": "lifeledger.api.extrapolation",
    "mortality_ratio": "lifeledger.api.mortality_ratio",
    "query": "lifeledger.warehouse.query",
}

__all__ = [*_HOMES, "calc"]


def __getattr__(name: str) -> Any:
    if name == "calc":
        return import_module("lifeledger.calc")
    if name not in _HOMES:
        raise AttributeError(f"module 'lifeledger' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
