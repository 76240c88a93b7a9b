-- Survival curves for plots, on a regular grid of times and never at patients' own.
CREATE TABLE net_survival_curves (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    standard VARCHAR, -- The age standard, or NULL if not standardised.
    time DOUBLE, -- Years since diagnosis.
    estimate DOUBLE, -- Net survival.
    se DOUBLE, -- Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- The lower confidence limit.
    upper DOUBLE, -- The upper confidence limit.
    observed DOUBLE, -- All-cause survival.
    expected DOUBLE, -- Expected survival (Ederer II).
    death_from_disease DOUBLE, -- The crude probability of having died of the disease.
    death_from_other_causes DOUBLE, -- The crude probability of having died of anything else.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN, -- Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- Too small or unstable to publish: exports leave the figures out.
);
