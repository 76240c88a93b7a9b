-- Real-world risks of death by cause, and the life years that each cause takes.
CREATE TABLE crude_probabilities (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    quantity VARCHAR, -- key: death_from_disease, death_from_other_causes, years_lost_to_disease or years_lost_to_other_causes.
    estimate DOUBLE, -- chief figure: The probability by that time, or the mean years lost before it.
    se DOUBLE, -- figure: Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- figure: The lower confidence limit, on the plain scale.
    upper DOUBLE, -- figure: The upper confidence limit, on the plain scale.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
