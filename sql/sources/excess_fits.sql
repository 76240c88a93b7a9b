-- One row for each excess-hazard model: its likelihood, criteria and flags.
CREATE TABLE excess_fits (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    cohort VARCHAR, -- key: The name of the cohort.
    life_table VARCHAR, -- key: The name of the life table, if any.
    baseline VARCHAR, -- flag: The kind of baseline.
    correction VARCHAR, -- flag: The kind of correction.
    n BIGINT, -- chief count: Rows of the cohort, whatever their weights.
    deaths BIGINT, -- chief count: Rows that end in death.
    loglik DOUBLE, -- chief figure: The log-likelihood, with the cumulative population hazard, time in years and no penalty. NULL if the model could not be fitted.
    n_parameters DOUBLE, -- figure: The number of parameters; with a penalty, the effective number. A searched breakpoint is not counted.
    aic DOUBLE, -- figure: -2 loglik + 2 n_parameters.
    search_aic DOUBLE, -- figure: aic + 2 log(candidates), which charges for a search.
    bic DOUBLE, -- figure: -2 loglik + log(bic_n) n_parameters.
    bic_n DOUBLE, -- figure: The sample size in bic: the deaths, weighted.
    criterion VARCHAR, -- flag: The column that selects: aic, search_aic or bic.
    selected BOOLEAN, -- flag: Whether this is the converged model with the lowest criterion.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    breakpoints DOUBLE[], -- figure: The attained ages at which the factors jump, given or found; otherwise NULL.
    candidates BIGINT, -- figure: The number of fits that a search chose from, or 1.
    confidence DOUBLE, -- flag: The level of the analysis's intervals.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR, -- key: A hash of that version, the cohort and the settings.
    alternative VARCHAR, -- flag: The model's key under alternatives, or NULL for the analysis's own formula and baseline.
    formula VARCHAR, -- flag: Its formula.
    imputations BIGINT -- flag: The number of imputations pooled, or NULL. The likelihood and criteria are then their means.
);
