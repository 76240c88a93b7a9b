"""The section `standardised_rates`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="standardised_rates",
    summary="Directly standardised death rates",
    settings_class="StandardisedRatesSettings",
    tables=("standardised_rates",),
    revision=0,
    public=("standardised_rates", "StandardisedRates"),
    heading="Standardised rates",
    pictured=True,
    quick=True,
)
