-- Seeded draws of background mortality, for probabilistic sensitivity analysis.
CREATE TABLE background_mortality_draws (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    draw INTEGER, -- The draw, from 1.
    cycle INTEGER, -- The cycle, from 1.
    probability DOUBLE, -- The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- The share alive at the end of the cycle.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
