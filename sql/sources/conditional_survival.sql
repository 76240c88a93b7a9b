-- Net survival among those who have already survived a given time.
CREATE TABLE conditional_survival (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    standard VARCHAR, -- The age standard, or NULL if not standardised.
    time DOUBLE, -- Years since diagnosis.
    given DOUBLE, -- The years since diagnosis already survived.
    n_at_risk BIGINT, -- Patients at risk at that time, with case weights.
    estimate DOUBLE, -- Net survival from given to time.
    se DOUBLE, -- Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- The lower confidence limit.
    upper DOUBLE, -- The upper confidence limit.
    note VARCHAR, -- What to know of the estimate: above 1, rising, age groups merged.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN, -- Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- Too small or unstable to publish: exports leave the figures out.
);
