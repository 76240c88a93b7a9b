-- Each analysis under each of its assumptions about population mortality, side by side.
CREATE TABLE net_survival_sensitivity (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The scenario's life table's name.
    life_table_version VARCHAR, -- The scenario's life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    scenario VARCHAR, -- main for the analysis as set, or the key under sensitivity.
    by_deprivation BOOLEAN, -- Whether patients took their own deprivation group's rates.
    scale DOUBLE, -- The multiple of the table's rates.
    correction VARCHAR, -- The fitted correction applied, as analysis.model, or NULL.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    standard VARCHAR, -- The age standard, or NULL if not standardised.
    time DOUBLE, -- Years since diagnosis.
    estimate DOUBLE, -- Net survival.
    se DOUBLE, -- Its standard error, with the rates and any correction taken as known.
    lower DOUBLE, -- The lower confidence limit.
    upper DOUBLE, -- The upper confidence limit.
    difference DOUBLE, -- The estimate less that of the main scenario.
    converged BOOLEAN, -- Whether the fits of the life table and the correction converged.
    at_boundary BOOLEAN, -- Whether either of those fits sits on a boundary.
    suppressed BOOLEAN -- Too small or unstable to publish: exports leave the figures out.
);
