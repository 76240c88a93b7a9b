-- Non-parametric net survival, with observed and expected survival.
CREATE TABLE net_survival (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    estimator VARCHAR, -- pohar_perme or ederer2.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    standard VARCHAR, -- The age standard, or NULL if not standardised.
    time DOUBLE, -- Years since diagnosis.
    n_patients BIGINT, -- Patients with follow-up that counts, with case weights.
    n_at_risk BIGINT, -- Patients at risk at that time, with case weights.
    deaths BIGINT, -- Deaths from any cause by that time, with case weights.
    estimate DOUBLE, -- Net survival, not capped at 1. NULL if nobody was followed so long.
    se DOUBLE, -- Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- The lower confidence limit.
    upper DOUBLE, -- The upper confidence limit.
    confidence DOUBLE, -- The level of the intervals.
    se_table DOUBLE, -- The part of se that comes from the table, or NULL without table_draws.
    observed DOUBLE, -- All-cause survival (Kaplan-Meier).
    observed_se DOUBLE, -- Its standard error.
    observed_lower DOUBLE, -- Its lower confidence limit.
    observed_upper DOUBLE, -- Its upper confidence limit.
    expected DOUBLE, -- Survival at the mean population hazard of those at risk (Ederer II).
    person_years DOUBLE, -- Time at risk up to that time, with case weights.
    share_carried_year DOUBLE, -- Share of it in years that took another year's rates.
    share_last_age DOUBLE, -- Share of it at the table's last, open age.
    note VARCHAR, -- What to know of the estimate: above 1, rising, age groups merged.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN, -- Whether an estimate of the life table was infinite, and had to be bounded.
    suppression_reason VARCHAR, -- The first rule that the estimate breaks, if any.
    suppressed BOOLEAN -- Too small or unstable to publish: exports leave the figures out.
);
