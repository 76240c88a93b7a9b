"""The section `mortality_ratio`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="mortality_ratio",
    summary="Observed over expected deaths",
    settings_class="MortalityRatioSettings",
    tables=("mortality_ratio", "mortality_ratio_strata"),
    revision=3,
    public=("mortality_ratio", "MortalityRatio"),
    heading="Mortality ratio",
)
