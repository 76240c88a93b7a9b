-- Observed deaths against those that each model expects, by time and by attained age.
CREATE TABLE excess_deaths (
    analysis VARCHAR, -- The analysis's name in the settings.
    model VARCHAR, -- The model's key under corrections.
    axis VARCHAR, -- time (years since diagnosis) or age (attained).
    band_from DOUBLE, -- The band starts above this; NULL for the first.
    band_to DOUBLE, -- It ends at this; NULL for the last.
    observed DOUBLE, -- Deaths, weighted.
    expected DOUBLE, -- The sum of the next two.
    expected_excess DOUBLE, -- The excess hazard accrued in the band.
    expected_population DOUBLE, -- The corrected population hazard accrued. Without a life table, each patient's is spread evenly over their follow-up.
    residual DOUBLE, -- (observed - expected) / sqrt(expected).
    converged BOOLEAN, -- Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR -- A hash of that version, the cohort and the settings.
);
