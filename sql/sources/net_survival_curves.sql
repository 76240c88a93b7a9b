-- Survival curves for plots, on a regular grid of times and never at patients' own.
CREATE TABLE net_survival_curves (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    estimate DOUBLE, -- chief figure: Net survival.
    se DOUBLE, -- figure: Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    observed DOUBLE, -- figure: All-cause survival.
    expected DOUBLE, -- figure: Expected survival, as in net_survival.
    death_from_disease DOUBLE, -- figure: The crude probability of having died of the disease.
    death_from_other_causes DOUBLE, -- figure: The crude probability of having died of anything else.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
