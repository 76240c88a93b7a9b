"""The section `sql_models`: the SQL models that run before the fit."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="sql_models",
    summary="A SQL model that runs before the fit",
    settings_class="SqlModelSettings",
    tables=("snapshots",),
    revision=0,
    name_column="source",
    holds_patients=True,
    # The SQL is free text, which could name a patient.
    published_settings=frozenset(("file", "publish")),
    written_by_user=False,
)
