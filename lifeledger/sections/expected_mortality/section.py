"""The section `expected_mortality`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="expected_mortality",
    summary="Each patient's population hazard along their path through a life table",
    settings_class="ExpectedMortalitySettings",
    tables=("coverage",),
    revision=2,
    public=("expected_mortality",),
    name_column=None,
    checks=("coverage_carried_year", "coverage_last_age", "deprivation_direction"),
    quick=True,
    holds_patients=True,
    written_by_user=False,
)
