-- The life years that each table of background mortality sums to, up to its horizon.
CREATE TABLE background_life_years (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    quantity VARCHAR, -- key: life_expectancy, discounted_life_years, population_life_expectancy or years_of_life_lost.
    estimate DOUBLE, -- chief figure: Years, half-cycle corrected.
    lower DOUBLE, -- figure: The lower percentile of the draws, or NULL without draws.
    upper DOUBLE, -- figure: The upper percentile of the draws, or NULL without draws.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
