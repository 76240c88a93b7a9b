-- Likelihood-ratio tests of each model against those that are special cases of it.
CREATE TABLE excess_tests (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    null_model VARCHAR, -- key: The simpler model. For the test of sd = 0, the model's name followed by "without clusters".
    statistic DOUBLE, -- figure: Twice the gain in log-likelihood. With a penalised baseline, in penalised log-likelihood at the larger model's smoothing. With imputations, the pooled D2 times df.
    df BIGINT, -- figure: The number of further parameters.
    reference VARCHAR, -- flag: chi_square; boundary_mixture for frailty and for sd, an equal mixture of chi-squares on df - 1 and df; or bonferroni after a search, an upper bound.
    p_value DOUBLE, -- chief figure: The p-value. With imputations it is from D2's F distribution, in place of each chi-square.
    converged BOOLEAN, -- flag: Whether both models converged.
    at_boundary BOOLEAN, -- flag: Whether either has an estimate at zero or infinity, or with no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- key: A hash of that version, the cohort and the settings.
);
