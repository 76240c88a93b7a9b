"""The section `counts`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="counts",
    summary="Deaths and populations, checked and staged",
    settings_class="CountsSettings",
    tables=("counts",),
    revision=0,
    public=("read_counts", "Counts"),
    name_column="counts",
    quick=True,
)
