-- The parameters of each model's excess hazard.
CREATE TABLE excess_coefficients (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    part VARCHAR, -- key: baseline, covariate, time_scale (Rubio's beta1), time_dependent (a covariate times a spline in time), smooth (a covariate's bends), cure (the link of the cure fraction), scale (log lambda), shape (log gamma) or cluster.
    term VARCHAR, -- key: patsy's name for the column, an interval of follow-up, a spline or a parameter of the distribution.
    estimate DOUBLE, -- chief figure: On the log scale: a covariate's log hazard ratio (at diagnosis, if it changes with time), or an interval's log rate per year. The cluster's term sd is the standard deviation itself.
    se DOUBLE, -- figure: The standard error. NULL if infinite.
    lower DOUBLE, -- figure: The lower limit: Wald's, or by profile likelihood for sd, if infinite or for an effect under a frailty. NULL if there is none.
    upper DOUBLE, -- figure: The upper limit, likewise.
    infinite BOOLEAN, -- figure: Whether the maximum is at plus or minus infinity, as for a rate of zero. The estimate is then where the search stopped.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR, -- key: A hash of that version, the cohort and the settings.
    missing_information DOUBLE, -- figure: With imputations, the fraction of the information about it that is missing.
    suppressed BOOLEAN -- flag: Whether it describes a level of too few patients to publish: exports leave the figures out.
);
