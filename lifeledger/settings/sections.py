"""The kinds of entry. A new kind is a module in `settings/`, one in `steps/`, and a line here."""

from dataclasses import dataclass
from importlib import import_module

from lifeledger.settings.entry import Entry


@dataclass(frozen=True)
class Section:
    name: str
    settings_class: str
    summary: str
    tables: tuple[str, ...]  # those that it fills, the chief one first
    name_column: str | None = "analysis"  # the column of its tables that holds the entry's name
    checks: tuple[str, ...] = ()  # the diagnostics that are asset checks of their own
    pictured: bool = False  # whether the UI shows its chief figure
    written_by_user: bool = True

    def entry_class(self) -> type[Entry]:
        return getattr(import_module(f"lifeledger.settings.{self.name}"), self.settings_class)


_SECTIONS = (
    Section(
        "counts",
        "CountsSettings",
        "Deaths and populations, checked and staged",
        ("counts",),
        name_column="counts",
    ),
    Section(
        "life_tables",
        "LifeTableSettings",
        "A versioned life table",
        (
            *("life_tables", "life_expectancy", "life_table_fits", "life_table_residuals"),
            *("life_table_anomalies", "inequality", "inequality_by_age"),
        ),
        name_column="life_table",
        checks=(
            *("converged", "at_boundary", "overdispersion", "observed_to_fitted"),
            *("residuals_by_age", "residuals_by_group", "residuals_by_year"),
            *(
                "residuals_by_group_and_age",
                "falling_rates",
                "crossing_groups",
                "missing_deaths",
                "implausible_tables",
            ),
        ),
        pictured=True,
    ),
    Section(
        "cohorts",
        "CohortSettings",
        "Patients, checked and staged in private",
        ("exclusions",),
        name_column="cohort",
    ),
    Section(
        "expected_mortality",
        "ExpectedMortalitySettings",
        "Each patient's population hazard along their path through a life table",
        ("coverage",),
        name_column=None,
        checks=("coverage_carried_year", "coverage_last_age", "deprivation_direction"),
        written_by_user=False,
    ),
    Section(
        "excess_hazard",
        "ExcessHazardSettings",
        "Excess-hazard models",
        (
            *("excess_coefficients", "excess_fits", "excess_corrections", "excess_predictions"),
            *("excess_candidates", "excess_tests", "excess_deaths", "excess_population_hazard"),
        ),
        checks=("convergence", "boundary"),
        pictured=True,
    ),
    Section(
        "net_survival",
        "NetSurvivalSettings",
        "Non-parametric net survival",
        (
            *("net_survival", "net_survival_curves", "net_survival_sensitivity"),
            *("net_survival_tests", "net_survival_strata", "net_survival_analyses"),
            *("crude_probabilities", "conditional_survival"),
        ),
        pictured=True,
    ),
    Section(
        "background_mortality",
        "BackgroundMortalitySettings",
        "A probability of death for each cycle of an economic model",
        (
            *("background_mortality", "background_life_years", "background_mortality_draws"),
            "economic_assumptions",
        ),
        pictured=True,
    ),
    Section(
        "extrapolation",
        "ExtrapolationSettings",
        "Survival over a lifetime, from an excess-hazard model",
        ("extrapolation", "extrapolation_cycles", "extrapolation_draws", "economic_assumptions"),
        pictured=True,
    ),
    Section(
        "mortality_ratio",
        "MortalityRatioSettings",
        "Observed over expected deaths",
        ("mortality_ratio",),
    ),
)
SECTIONS = {section.name: section for section in _SECTIONS}
