-- Net survival among those who have already survived a given time.
CREATE TABLE conditional_survival (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    given DOUBLE, -- key: The years since diagnosis already survived.
    n_at_risk BIGINT, -- count: Patients at risk at that time, with case weights.
    estimate DOUBLE, -- chief figure: Net survival from given to time.
    se DOUBLE, -- figure: Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    note VARCHAR, -- figure: What to know of the estimate: above 1, rising, age groups merged.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
