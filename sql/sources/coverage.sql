-- How much of a cohort's follow-up a life table covered only by its edges.
CREATE TABLE coverage (
    cohort VARCHAR, -- key: The cohort's name in the settings.
    life_table VARCHAR, -- key: The life table's name in the settings.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the table's version, the cohort and the settings.
    all_groups VARCHAR, -- key: Dimensions for which the rates of all groups together were used.
    person_years DOUBLE, -- figure: All follow-up, unweighted.
    expected_deaths DOUBLE, -- figure: The summed cumulative population hazard, unweighted.
    share_carried_year DOUBLE, -- figure: Share of person-years in a year that took another year's rates.
    share_before_first_year DOUBLE, -- figure: Share of person-years before the table's first year.
    share_last_age DOUBLE -- figure: Share of person-years at the table's last, open age.
);
