-- The change in survival between periods, and the difference between other pairs of strata.
CREATE TABLE net_survival_differences (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    contrast VARCHAR, -- key: since_previous or since_first for periods, or else the key under contrasts.
    stratum VARCHAR, -- key: The stratum whose survival comes first. Of two periods, the later.
    against VARCHAR, -- key: The stratum whose survival is subtracted.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    estimate DOUBLE, -- chief figure: The difference, as a proportion.
    se DOUBLE, -- figure: Its standard error, with the rates taken as known.
    lower DOUBLE, -- figure: The lower confidence limit, on the plain scale.
    upper DOUBLE, -- figure: The upper confidence limit, on the plain scale.
    p_value DOUBLE, -- figure: The two-sided Wald test of no difference.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
