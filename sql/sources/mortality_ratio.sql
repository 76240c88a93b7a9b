-- Standardised mortality ratios: a cohort's deaths over those that a life table expects.
CREATE TABLE mortality_ratio (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    cohort VARCHAR, -- The cohort's name.
    stratum VARCHAR, -- all, or like sex=male,age=65-74,follow_up=0-1.
    n BIGINT, -- Patients who were followed in the stratum.
    person_years DOUBLE, -- Their weighted time at risk in it.
    observed DOUBLE, -- Deaths, weighted.
    expected DOUBLE, -- The deaths that the table's rates give over the same time.
    estimate DOUBLE, -- observed / expected, or NULL if none are expected.
    lower DOUBLE, -- The exact Poisson lower limit.
    upper DOUBLE, -- The exact Poisson upper limit.
    p_value DOUBLE, -- The exact two-sided test that the ratio is 1.
    excess_rate DOUBLE, -- (observed - expected) / person_years.
    confidence DOUBLE, -- The level of the interval.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN, -- Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- Too few patients to publish: exports leave the figures out.
);
