-- What each model predicts for the cohort, its strata, patterns and contrasts.
CREATE TABLE excess_predictions (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections.
    stratum VARCHAR, -- key: all, a stratum such as sex=male, pattern=NAME, contrast=NAME, or contrast=NAME,sex=male for a contrast within a stratum.
    quantity VARCHAR, -- key: net_survival (the mean over patients) or excess_hazard (per year: the hazard of that mean survival, not the mean hazard), or one of the quantities asked for. For a contrast, excess_hazard_ratio, avoidable_deaths, or a quantity ending in _difference.
    time DOUBLE, -- key: Years since diagnosis; NULL for life years, cure fractions and medians.
    estimate DOUBLE, -- chief figure: The prediction; NULL for a median that is not reached.
    lower DOUBLE, -- figure: The lower limit: from draws of the parameters for life years, and otherwise by the delta method.
    upper DOUBLE, -- figure: The upper limit.
    extrapolated BOOLEAN, -- flag: Whether it rests on the model past the end of follow-up.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    se DOUBLE, -- figure: The standard error, by the delta method, with the cohort's covariates taken as fixed.
    standard VARCHAR, -- key: The age standard, or NULL for the patients' own ages.
    n DOUBLE, -- count: The patients averaged over, by their weights.
    clusters VARCHAR, -- flag: With a random intercept, whether this is averaged over clusters or for a cluster effect of zero.
    suppressed BOOLEAN, -- flag: Whether it rests on too few patients to publish.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- key: A hash of that version, the cohort and the settings.
);
