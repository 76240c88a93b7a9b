-- The time by which survival has fallen to a half.
CREATE TABLE net_survival_medians (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    quantity VARCHAR, -- key: net for the analysis's estimator, or observed for all-cause survival.
    horizon DOUBLE, -- flag: The last of times. A figure is NULL if it is not reached by then.
    estimate DOUBLE, -- chief figure: The median, in years since diagnosis.
    lower DOUBLE, -- figure: When the curve's lower confidence limit first falls to a half.
    upper DOUBLE, -- figure: When its upper limit does.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
