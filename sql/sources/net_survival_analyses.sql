-- How each analysis of net survival was made.
CREATE TABLE net_survival_analyses (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    cohort VARCHAR, -- key: The cohort's name.
    estimator VARCHAR, -- flag: pohar_perme, ederer2, ederer1 or hakulinen.
    approach VARCHAR, -- flag: complete, cohort, period or hybrid.
    standardisation VARCHAR, -- flag: direct or brenner, or NULL.
    interval_scale VARCHAR, -- flag: log or log_log.
    confidence DOUBLE, -- flag: The level of the intervals.
    normal_quantile DOUBLE, -- flag: The standard errors on each side of such an interval.
    table_draws BIGINT, -- flag: Draws of the life table behind the intervals, or 0.
    imputations BIGINT, -- flag: Imputations pooled, or 0 if the analysis uses no imputed variable.
    funnel VARCHAR, -- flag: The variable whose levels net_survival_funnel compares, or NULL.
    most_deprived BIGINT -- flag: The most deprived level, from the cohort or else the table.
);
