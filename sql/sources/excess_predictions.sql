-- Net survival and excess hazard over time under each model.
CREATE TABLE excess_predictions (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections.
    stratum VARCHAR, -- key: all, a stratum such as sex=male, pattern=NAME or contrast=NAME.
    quantity VARCHAR, -- key: net_survival (the mean over patients) or excess_hazard (per year: the hazard of that mean survival, not the mean hazard). For a contrast, net_survival_difference or excess_hazard_ratio.
    time DOUBLE, -- key: Years since diagnosis.
    estimate DOUBLE, -- chief figure: The prediction.
    lower DOUBLE, -- figure: The lower limit, by the delta method, with the cohort's covariates taken as fixed.
    upper DOUBLE, -- figure: The upper limit.
    extrapolated BOOLEAN, -- flag: Whether the time is past the end of follow-up.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- key: A hash of that version, the cohort and the settings.
);
