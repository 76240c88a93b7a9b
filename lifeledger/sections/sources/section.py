"""The section `sources`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="sources",
    summary="A snapshot of a table from a file or a database",
    settings_class="SourceSettings",
    tables=("snapshots",),
    revision=0,
    name_column="source",
    holds_patients=True,
    # A query is free text, which could name a patient.
    published_settings=frozenset(("publish", "table")),
)
