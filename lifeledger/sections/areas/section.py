"""The section `areas`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="areas",
    summary="A look-up from small areas to region and deprivation",
    settings_class="AreasSettings",
    tables=("areas",),
    revision=0,
    public=("read_areas", "Areas"),
    heading="Areas",
    name_column="areas",
    quick=True,
)
