-- Seeded draws of background mortality, for probabilistic sensitivity analysis.
CREATE TABLE background_mortality_draws (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    draw INTEGER, -- key: The draw, from 1.
    cycle INTEGER, -- key: The cycle, from 1.
    probability DOUBLE, -- figure: The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- figure: The share alive at the end of the cycle.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
