-- Every fit of each search for breakpoints.
CREATE TABLE excess_candidates (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    n_breakpoints BIGINT, -- 1 or 2.
    breakpoints DOUBLE[], -- The attained ages tried.
    loglik DOUBLE, -- The log-likelihood.
    n_parameters DOUBLE, -- The number of parameters, without the breakpoints.
    aic DOUBLE, -- -2 loglik + 2 n_parameters.
    chosen BOOLEAN, -- Whether the search chose this candidate.
    converged BOOLEAN, -- Whether this candidate reached a single maximum.
    at_boundary BOOLEAN, -- Whether any of its estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
