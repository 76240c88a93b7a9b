-- All-cause survival and crude probabilities of death, had other causes followed one common life table.
CREATE TABLE net_survival_reference_adjusted (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    quantity VARCHAR, -- key: survival, or one of those in crude_probabilities.
    estimate DOUBLE, -- chief figure: The probability at that time, or the mean years lost before it.
    se DOUBLE, -- figure: Its standard error, with both tables' rates taken as known.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    converged BOOLEAN, -- flag: Whether the fits of both life tables converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of either life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
