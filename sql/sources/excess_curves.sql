-- Net survival, excess hazard and their contrasts on a fine grid of times, to draw.
CREATE TABLE excess_curves (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's name.
    stratum VARCHAR, -- key: As in excess_predictions; or like effect=stage: III against I, for a ratio that changes with time.
    quantity VARCHAR, -- key: net_survival, excess_hazard, net_survival_difference or excess_hazard_ratio.
    time DOUBLE, -- key: Years since diagnosis, with a time on each side of any jump in the hazard.
    estimate DOUBLE, -- figure: The prediction.
    lower DOUBLE, -- figure: The lower limit, by the delta method.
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
