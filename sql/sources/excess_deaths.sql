-- Observed deaths against those that each model expects, by time and by attained age.
CREATE TABLE excess_deaths (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's key under corrections, after ALTERNATIVE/ if it has one.
    axis VARCHAR, -- key: time (years since diagnosis) or age (attained).
    band_from DOUBLE, -- key: The band starts above this; NULL for the first.
    band_to DOUBLE, -- key: It ends at this; NULL for the last.
    observed DOUBLE, -- count: Deaths, weighted.
    expected DOUBLE, -- figure: The sum of the next two.
    expected_excess DOUBLE, -- figure: The excess hazard accrued in the band.
    expected_population DOUBLE, -- figure: The corrected population hazard accrued. Without a life table, each patient's is spread evenly over their follow-up.
    residual DOUBLE, -- figure: (observed - expected) / sqrt(expected).
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- key: A hash of that version, the cohort and the settings.
);
