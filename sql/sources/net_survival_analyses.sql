-- How each analysis of net survival was made.
CREATE TABLE net_survival_analyses (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    cohort VARCHAR, -- The cohort's name.
    estimator VARCHAR, -- pohar_perme or ederer2.
    approach VARCHAR, -- complete, cohort, period or hybrid.
    standardisation VARCHAR, -- direct or brenner, or NULL.
    interval_scale VARCHAR, -- log or log_log.
    confidence DOUBLE, -- The level of the intervals.
    normal_quantile DOUBLE, -- The standard errors on each side of such an interval.
    table_draws BIGINT, -- Draws of the life table behind the intervals, or 0.
    most_deprived BIGINT -- The most deprived level, from the cohort or else the table.
);
