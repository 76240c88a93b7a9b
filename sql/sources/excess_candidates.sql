-- Every fit of each search for breakpoints.
CREATE TABLE excess_candidates (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    n_breakpoints BIGINT, -- flag: 1 or 2.
    breakpoints DOUBLE[], -- key: The attained ages tried.
    loglik DOUBLE, -- figure: The log-likelihood.
    n_parameters DOUBLE, -- figure: The number of parameters, without the breakpoints.
    aic DOUBLE, -- figure: -2 loglik + 2 n_parameters.
    chosen BOOLEAN, -- flag: Whether the search chose this candidate.
    converged BOOLEAN, -- flag: Whether this candidate reached a single maximum.
    at_boundary BOOLEAN, -- flag: Whether any of its estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- key: A hash of that version, the cohort and the settings.
);
