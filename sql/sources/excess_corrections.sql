-- The factors by which each model multiplies the life table's hazard.
CREATE TABLE excess_corrections (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    parameter VARCHAR, -- factor, or frailty's mean mu and scale b.
    variable VARCHAR, -- The column that the correction is by, if any.
    level VARCHAR, -- Its level, or NULL for everyone.
    age_from DOUBLE, -- The attained age above which the factor applies, or NULL from birth.
    age_to DOUBLE, -- The age up to which it applies, or NULL for no limit. smooth has a row for each year of age, with the value at mid-year.
    estimate DOUBLE, -- The value itself, not its logarithm. NULL if the data say nothing about it.
    se DOUBLE, -- The standard error. NULL on a boundary.
    lower DOUBLE, -- The lower limit: by profile likelihood, or Bayesian for smooth.
    upper DOUBLE, -- The upper limit, likewise. NULL if the data set none.
    converged BOOLEAN, -- Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- Whether this parameter is at zero or has no data. Its interval is then one-sided.
    model_at_boundary BOOLEAN, -- Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
