-- The probability of death in each cycle of an economic model, over a lifetime.
CREATE TABLE background_mortality (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    cycle INTEGER, -- The cycle, from 1.
    time DOUBLE, -- Years since the model's start, at the start of the cycle.
    age DOUBLE, -- Age at the start of the cycle; with several ages, the survivors' mean.
    male_share DOUBLE, -- The share of men among those who start the cycle.
    population_rate DOUBLE, -- The rate of the same population without any adjustment.
    rate DOUBLE, -- Deaths per person-year over the cycle, after adjustment.
    probability DOUBLE, -- The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- The share alive at the end of the cycle.
    life_years DOUBLE, -- Years lived in the cycle by each who started the model: half-cycle corrected, not discounted.
    converged BOOLEAN, -- Whether the life table's fit converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
