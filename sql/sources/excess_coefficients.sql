-- The parameters of each model's excess hazard.
CREATE TABLE excess_coefficients (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    part VARCHAR, -- baseline, covariate, time_scale (Rubio's beta1), time_dependent (a covariate times a spline in time) or smooth (a covariate's bends).
    term VARCHAR, -- patsy's name for the column, an interval of follow-up, a spline or a parameter of the distribution.
    estimate DOUBLE, -- On the log scale: a covariate's log hazard ratio (at diagnosis, if it changes with time), or an interval's log rate per year.
    se DOUBLE, -- The standard error. NULL if infinite.
    lower DOUBLE, -- The lower limit: Wald's, or by profile likelihood if infinite or an effect under a frailty. NULL if there is none.
    upper DOUBLE, -- The upper limit, likewise.
    infinite BOOLEAN, -- Whether the maximum is at plus or minus infinity, as for a rate of zero. The estimate is then where the search stopped.
    converged BOOLEAN, -- Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
