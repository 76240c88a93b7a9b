"""The section `background_mortality`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="background_mortality",
    summary="A probability of death for each cycle of an economic model",
    settings_class="BackgroundMortalitySettings",
    tables=(
        "background_mortality",
        "background_life_years",
        "background_mortality_draws",
        "economic_assumptions",
    ),
    revision=4,
    public=("background_mortality", "BackgroundMortality"),
    heading="Background mortality",
    pictured=True,
    quick=True,
)
