"""Every section, each after those that it is computed from."""

from importlib import import_module

from lifeledger.sections.contract import Section

_FOLDERS = (
    "sources",
    "sql_models",
    "areas",
    "counts",
    "life_tables",
    "standardised_rates",
    "cohorts",
    "expected_mortality",
    "excess_hazard",
    "net_survival",
    "background_mortality",
    "extrapolation",
    "mortality_ratio",
)

SECTIONS: dict[str, Section] = {
    name: import_module(f"{__package__}.{name}.section").SECTION for name in _FOLDERS
}
