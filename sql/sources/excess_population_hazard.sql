-- The corrected population hazard by attained age, at ages with 10 person-years or more.
CREATE TABLE excess_population_hazard (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    variable VARCHAR, -- key: The column that the correction is by, if any.
    level VARCHAR, -- key: Its level, or NULL for everyone.
    age BIGINT, -- key: Completed years of age.
    person_years DOUBLE, -- figure: The cohort's time at risk at that age, weighted.
    table_rate DOUBLE, -- figure: The life table's mean rate over that time.
    factor DOUBLE, -- figure: The correction at mid-year; for frailty, at the mean hazard accrued by those at risk; for a regression, the patients' mean.
    factor_lower DOUBLE, -- figure: Its lower limit.
    factor_upper DOUBLE, -- figure: Its upper limit.
    estimate DOUBLE, -- chief figure: The corrected rate per year: table_rate times factor.
    lower DOUBLE, -- figure: table_rate times factor_lower.
    upper DOUBLE, -- figure: table_rate times factor_upper.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR, -- key: A hash of that version, the cohort and the settings.
    suppressed BOOLEAN -- flag: Whether it describes a level of too few patients to publish: exports leave the figures out.
);
