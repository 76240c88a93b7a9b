"""The section `life_tables`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="life_tables",
    summary="A versioned life table",
    settings_class="LifeTableSettings",
    tables=(
        "life_tables",
        "life_expectancy",
        "life_table_fits",
        "life_table_residuals",
        "life_table_anomalies",
        "inequality",
        "inequality_by_age",
    ),
    revision=0,
    public=("fit_life_table", "read_life_table", "LifeTable"),
    method_revisions={
        "ready_made": 3,
        "observed": 3,
        "penalised": 3,
        "flexible_poisson": 2,
        "flexible_relational": 4,
        "brass": 4,
        "ewbank": 4,
        "elandt_johnson": 2,
    },
    hashed_as=(),
    heading="Life table",
    name_column="life_table",
    checks=(
        "converged",
        "at_boundary",
        "overdispersion",
        "observed_to_fitted",
        "residuals_by_age",
        "residuals_by_group",
        "residuals_by_year",
        "residuals_by_group_and_age",
        "falling_rates",
        "crossing_groups",
        "missing_deaths",
        "implausible_tables",
        "undeclared_shock",
    ),
    pictured=True,
)
