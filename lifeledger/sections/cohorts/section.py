"""The section `cohorts`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="cohorts",
    summary="Patients, checked and staged in private",
    settings_class="CohortSettings",
    tables=("exclusions", "imputed_columns"),
    revision=1,
    public=("read_cohort", "Cohort"),
    hashed_as=("cohort",),
    heading="Cohort",
    name_column="cohort",
    quick=True,
    holds_patients=True,
    # None of these is free text, which could name a patient.
    published_settings=frozenset(
        (
            "ages",
            "max_follow_up",
            "closing_date",
            "most_deprived",
            "add_half_year",
            "completed_time",
            "areas",
            "unmatched_areas",
            "rules",
            "tumours",
            "duplicates",
            "zero_follow_up",
            "partial_dates",
        )
    ),
)
