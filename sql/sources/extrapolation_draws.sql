-- Seeded draws of extrapolated survival, for probabilistic sensitivity analysis.
CREATE TABLE extrapolation_draws (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male.
    draw INTEGER, -- The draw, from 1. Strata share each draw's parameters.
    cycle INTEGER, -- The cycle, from 1.
    probability DOUBLE, -- The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- The share alive at the end of the cycle.
    model VARCHAR, -- The excess-hazard model, or NULL for a user's own curve.
    rule VARCHAR, -- The excess hazard after the data end: continue, wane or cure.
    converged BOOLEAN, -- Whether both the model's fit and the life table's converged.
    at_boundary BOOLEAN -- Whether either of those fits sits on a boundary.
);
