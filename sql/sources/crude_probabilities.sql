-- Real-world risks of death by cause, and the life years that each cause takes.
CREATE TABLE crude_probabilities (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    standard VARCHAR, -- The age standard, or NULL if not standardised.
    time DOUBLE, -- Years since diagnosis.
    quantity VARCHAR, -- death_from_disease, death_from_other_causes, years_lost_to_disease or years_lost_to_other_causes.
    estimate DOUBLE, -- The probability by that time, or the mean years lost before it.
    se DOUBLE, -- Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- The lower confidence limit, on the plain scale.
    upper DOUBLE, -- The upper confidence limit, on the plain scale.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN, -- Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- Too small or unstable to publish: exports leave the figures out.
);
