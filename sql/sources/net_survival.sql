-- Non-parametric net survival, with observed and expected survival.
CREATE TABLE net_survival (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    estimator VARCHAR, -- flag: pohar_perme, ederer2, ederer1 or hakulinen.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    standard VARCHAR, -- key: The age standard and any further variables, like icss1 or icss+sex+site. NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    n_patients BIGINT, -- count: Patients with follow-up that counts, with case weights.
    n_at_risk BIGINT, -- count: Patients at risk at that time, with case weights.
    deaths BIGINT, -- count: Deaths from any cause by that time, with case weights.
    estimate DOUBLE, -- chief figure: Net survival, not capped at 1. NULL if nobody was followed so long.
    se DOUBLE, -- figure: Its standard error, with the table's uncertainty if table_draws is set.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    confidence DOUBLE, -- flag: The level of the intervals.
    se_table DOUBLE, -- figure: The part of se that comes from the table, or NULL without table_draws.
    observed DOUBLE, -- figure: All-cause survival (Kaplan-Meier).
    observed_se DOUBLE, -- figure: Its standard error.
    observed_lower DOUBLE, -- figure: Its lower confidence limit.
    observed_upper DOUBLE, -- figure: Its upper confidence limit.
    expected DOUBLE, -- figure: Expected survival: Ederer I's or Hakulinen's with those estimators, otherwise Ederer II's.
    person_years DOUBLE, -- figure: Time at risk up to that time, with case weights.
    share_carried_year DOUBLE, -- figure: Share of it in years that took another year's rates.
    share_last_age DOUBLE, -- figure: Share of it at the table's last, open age.
    share_imputed DOUBLE, -- figure: Share of the patients with an imputed value that the analysis uses. NULL without imputation.
    missing_information DOUBLE, -- figure: The fraction of the information on the estimate that missing values cost. NULL without imputation.
    note VARCHAR, -- figure: What to know of the estimate: above 1, rising, age groups merged.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppression_reason VARCHAR, -- flag: The first rule that the estimate breaks, if any.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
