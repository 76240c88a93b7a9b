-- Each analysis under each of its assumptions about population mortality, side by side.
CREATE TABLE net_survival_sensitivity (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The scenario's life table's name.
    life_table_version VARCHAR, -- key: The scenario's life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    scenario VARCHAR, -- key: main for the analysis as set, or the key under sensitivity.
    by_deprivation BOOLEAN, -- flag: Whether patients took their own deprivation group's or area's rates.
    scale DOUBLE, -- flag: The multiple of the table's rates.
    correction VARCHAR, -- flag: The fitted correction applied, as analysis.model, or NULL.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    estimate DOUBLE, -- chief figure: Net survival.
    se DOUBLE, -- figure: Its standard error, with the rates and any correction taken as known.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    difference DOUBLE, -- figure: The estimate less that of the main scenario.
    converged BOOLEAN, -- flag: Whether the fits of the life table and the correction converged.
    at_boundary BOOLEAN, -- flag: Whether either of those fits sits on a boundary.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
