"""The section `mortality_ratio`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="mortality_ratio",
    summary="Observed over expected deaths",
    settings_class="MortalityRatioSettings",
    tables=("mortality_ratio",),
    revision=2,
    public=("mortality_ratio", "MortalityRatio"),
    heading="Mortality ratio",
)
