-- The probability of death in each cycle of an economic model, over a lifetime.
CREATE TABLE background_mortality (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    cycle INTEGER, -- key: The cycle, from 1.
    time DOUBLE, -- key: Years since the model's start, at the start of the cycle.
    age DOUBLE, -- flag: Age at the start of the cycle; with several ages, the survivors' mean.
    male_share DOUBLE, -- figure: The share of men among those who start the cycle.
    population_rate DOUBLE, -- figure: The rate of the same population without any adjustment.
    rate DOUBLE, -- figure: Deaths per person-year over the cycle, after adjustment.
    probability DOUBLE, -- chief figure: The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- figure: The share alive at the end of the cycle.
    life_years DOUBLE, -- figure: Years lived in the cycle by each who started the model: half-cycle corrected, not discounted.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
