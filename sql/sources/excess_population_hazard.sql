-- The corrected population hazard by attained age, at ages with 10 person-years or more.
CREATE TABLE excess_population_hazard (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    variable VARCHAR, -- The column that the correction is by, if any.
    level VARCHAR, -- Its level, or NULL for everyone.
    age BIGINT, -- Completed years of age.
    person_years DOUBLE, -- The cohort's time at risk at that age, weighted.
    table_rate DOUBLE, -- The life table's mean rate over that time.
    factor DOUBLE, -- The correction at mid-year; for frailty, at the mean hazard accrued by those at risk.
    factor_lower DOUBLE, -- Its lower limit.
    factor_upper DOUBLE, -- Its upper limit.
    estimate DOUBLE, -- The corrected rate per year: table_rate times factor.
    lower DOUBLE, -- table_rate times factor_lower.
    upper DOUBLE, -- table_rate times factor_upper.
    converged BOOLEAN, -- Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
