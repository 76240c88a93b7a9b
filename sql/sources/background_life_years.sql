-- The life years that each table of background mortality sums to, up to its horizon.
CREATE TABLE background_life_years (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    quantity VARCHAR, -- life_expectancy, discounted_life_years, population_life_expectancy or years_of_life_lost.
    estimate DOUBLE, -- Years, half-cycle corrected.
    lower DOUBLE, -- The lower percentile of the draws, or NULL without draws.
    upper DOUBLE, -- The upper percentile of the draws, or NULL without draws.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
