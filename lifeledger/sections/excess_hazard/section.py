"""The section `excess_hazard`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="excess_hazard",
    summary="Excess-hazard models",
    settings_class="ExcessHazardSettings",
    tables=(
        "excess_coefficients",
        "excess_fits",
        "excess_corrections",
        "excess_predictions",
        "excess_candidates",
        "excess_tests",
        "excess_deaths",
        "excess_population_hazard",
        "excess_clusters",
        "excess_curves",
        "excess_strata",
    ),
    revision=10,
    public=("fit_excess_hazard", "ExcessHazard", "FittedModel"),
    heading="Excess hazard",
    checks=("convergence", "boundary"),
    pictured=True,
    holds_patients=True,
)
