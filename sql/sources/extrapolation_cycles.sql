-- Extrapolated all-cause survival, in the cycles of an economic model.
CREATE TABLE extrapolation_cycles (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male.
    cycle INTEGER, -- The cycle, from 1.
    time DOUBLE, -- Years since diagnosis, at the start of the cycle.
    rate DOUBLE, -- The survivors' deaths per person-year, or NULL where death is certain.
    probability DOUBLE, -- The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- The share alive at the end of the cycle.
    life_years DOUBLE, -- Years lived in the cycle by each who started the model: half-cycle corrected, not discounted.
    population_survival DOUBLE, -- The survival of the same people under the life table alone.
    floored BOOLEAN, -- Whether the floor raised a user's curve in this cycle; NULL for a model.
    model VARCHAR, -- The excess-hazard model, or NULL for a user's own curve.
    rule VARCHAR, -- The excess hazard after the data end: continue, wane or cure.
    converged BOOLEAN, -- Whether both the model's fit and the life table's converged.
    at_boundary BOOLEAN -- Whether either of those fits sits on a boundary.
);
