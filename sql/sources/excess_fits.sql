-- One row for each excess-hazard model: its likelihood, criteria and flags.
CREATE TABLE excess_fits (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    cohort VARCHAR, -- The name of the cohort.
    life_table VARCHAR, -- The name of the life table, if any.
    baseline VARCHAR, -- The kind of baseline.
    correction VARCHAR, -- The kind of correction.
    n BIGINT, -- Rows of the cohort, whatever their weights.
    deaths BIGINT, -- Rows that end in death.
    loglik DOUBLE, -- The log-likelihood, with the cumulative population hazard, time in years and no penalty. NULL if the model could not be fitted.
    n_parameters DOUBLE, -- The number of parameters; with a penalty, the effective number. A searched breakpoint is not counted.
    aic DOUBLE, -- -2 loglik + 2 n_parameters.
    search_aic DOUBLE, -- aic + 2 log(candidates), which charges for a search.
    bic DOUBLE, -- -2 loglik + log(bic_n) n_parameters.
    bic_n DOUBLE, -- The sample size in bic: the deaths, weighted.
    criterion VARCHAR, -- The column that selects: aic, search_aic or bic.
    selected BOOLEAN, -- Whether this is the converged model with the lowest criterion.
    converged BOOLEAN, -- Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- Whether any of the model's estimates is at zero or infinity, or has no data.
    breakpoints DOUBLE[], -- The attained ages at which the factors jump, given or found; otherwise NULL.
    candidates BIGINT, -- The number of fits that a search chose from, or 1.
    confidence DOUBLE, -- The level of the analysis's intervals.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
