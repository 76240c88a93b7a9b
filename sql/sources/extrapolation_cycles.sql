-- Extrapolated all-cause survival, in the cycles of an economic model.
CREATE TABLE extrapolation_cycles (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male.
    cycle INTEGER, -- key: The cycle, from 1.
    time DOUBLE, -- key: Years since diagnosis, at the start of the cycle.
    rate DOUBLE, -- figure: The survivors' deaths per person-year, or NULL where death is certain.
    probability DOUBLE, -- figure: The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- figure: The share alive at the end of the cycle.
    life_years DOUBLE, -- figure: Years lived in the cycle by each who started the model: half-cycle corrected, not discounted.
    population_survival DOUBLE, -- figure: The survival of the same people under the life table alone.
    floored BOOLEAN, -- flag: Whether the floor raised a user's curve in this cycle; NULL for a model.
    model VARCHAR, -- flag: The excess-hazard model, or NULL for a user's own curve.
    rule VARCHAR, -- flag: The excess hazard after the data end: continue, wane or cure.
    converged BOOLEAN, -- flag: Whether both the model's fit and the life table's converged.
    at_boundary BOOLEAN, -- flag: Whether either of those fits sits on a boundary.
    suppressed BOOLEAN -- flag: Whether it rests on too few patients to publish.
);
