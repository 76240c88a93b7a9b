-- The actuarial life table of each stratum, with Ederer II expected survival, whatever the estimator.
CREATE TABLE net_survival_intervals (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    time_from DOUBLE, -- key: Years since diagnosis at the start of the interval.
    time_to DOUBLE, -- key: Years since diagnosis at its end.
    method VARCHAR, -- flag: actuarial, or hazard (from deaths over person-years) if any patient enters late.
    n_start BIGINT, -- count: Patients alive and followed at the start, with case weights.
    entered BIGINT, -- count: Patients who enter later in the interval, or at its end.
    deaths BIGINT, -- count: Deaths from any cause in the interval.
    censored BIGINT, -- count: Patients withdrawn alive before its end.
    person_years DOUBLE, -- figure: Time at risk in the interval.
    expected_deaths DOUBLE, -- figure: Deaths in that time at the population's rates.
    observed DOUBLE, -- figure: All-cause survival through this interval alone.
    expected DOUBLE, -- figure: Expected survival through this interval alone.
    estimate DOUBLE, -- chief figure: Relative survival through this interval alone: observed over expected.
    se DOUBLE, -- figure: Its standard error, with the rates taken as known.
    lower DOUBLE, -- figure: The lower confidence limit.
    upper DOUBLE, -- figure: The upper confidence limit.
    cumulative_observed DOUBLE, -- figure: The product of observed, over this interval and those before it.
    cumulative_expected DOUBLE, -- figure: The same product of expected.
    cumulative_estimate DOUBLE, -- figure: The same product of estimate.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
