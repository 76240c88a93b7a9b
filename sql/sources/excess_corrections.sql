-- The factors by which each model multiplies the life table's hazard.
CREATE TABLE excess_corrections (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    parameter VARCHAR, -- key: factor, or frailty's mean mu and scale b. For a regression, factor is the value where every term is 0, and each term has a row with its ratio.
    variable VARCHAR, -- key: The column that the correction is by, if any.
    level VARCHAR, -- key: Its level, or NULL for everyone.
    age_from DOUBLE, -- key: The attained age above which the factor applies, or NULL from birth.
    age_to DOUBLE, -- key: The age up to which it applies, or NULL for no limit. smooth has a row for each year of age, with the value at mid-year.
    estimate DOUBLE, -- chief figure: The value itself, not its logarithm. NULL if the data say nothing about it.
    se DOUBLE, -- figure: The standard error. NULL on a boundary.
    lower DOUBLE, -- figure: The lower limit: by profile likelihood, or Bayesian for smooth.
    upper DOUBLE, -- figure: The upper limit, likewise. NULL if the data set none.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether this parameter is at zero or has no data. Its interval is then one-sided.
    model_at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR, -- key: A hash of that version, the cohort and the settings.
    missing_information DOUBLE, -- figure: With imputations, the fraction of the information about it that is missing.
    suppressed BOOLEAN -- flag: Whether it describes a level of too few patients to publish: exports leave the figures out.
);
