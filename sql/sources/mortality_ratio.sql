-- Standardised mortality ratios: a cohort's deaths over those that a life table expects.
CREATE TABLE mortality_ratio (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    cohort VARCHAR, -- key: The cohort's name.
    stratum VARCHAR, -- key: all, or like sex=male,age=65-74,follow_up=0-1.
    n BIGINT, -- count: Patients who were followed in the stratum, with case weights. One whose rows are split in time counts once.
    person_years DOUBLE, -- figure: Their weighted time at risk in it.
    observed DOUBLE, -- count: Deaths, weighted.
    expected DOUBLE, -- figure: The deaths that the table's rates give over the same time.
    estimate DOUBLE, -- chief figure: observed / expected, or NULL if none are expected.
    lower DOUBLE, -- figure: The exact Poisson lower limit.
    upper DOUBLE, -- figure: The exact Poisson upper limit.
    p_value DOUBLE, -- figure: The exact two-sided test that the ratio is 1.
    excess_rate DOUBLE, -- figure: (observed - expected) / person_years.
    confidence DOUBLE, -- flag: The level of the interval.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too few patients to publish: exports leave the figures out.
);
