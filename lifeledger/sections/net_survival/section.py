"""The section `net_survival`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="net_survival",
    summary="Non-parametric net survival",
    settings_class="NetSurvivalSettings",
    tables=(
        "net_survival",
        "net_survival_curves",
        "net_survival_sensitivity",
        "net_survival_tests",
        "net_survival_strata",
        "net_survival_analyses",
        "crude_probabilities",
        "conditional_survival",
        "net_survival_differences",
        "net_survival_intervals",
        "net_survival_medians",
        "net_survival_funnel",
        "net_survival_reference_adjusted",
        "net_survival_groups",
    ),
    revision=6,
    public=("net_survival", "NetSurvival"),
    heading="Net survival",
    pictured=True,
)
