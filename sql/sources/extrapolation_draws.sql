-- Seeded draws of extrapolated survival, for probabilistic sensitivity analysis.
CREATE TABLE extrapolation_draws (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male.
    draw INTEGER, -- key: The draw, from 1. Strata share each draw's parameters.
    cycle INTEGER, -- key: The cycle, from 1.
    probability DOUBLE, -- figure: The probability of dying in the cycle, for those who start it.
    survival DOUBLE, -- figure: The share alive at the end of the cycle.
    model VARCHAR, -- flag: The excess-hazard model, or NULL for a user's own curve.
    rule VARCHAR, -- flag: The excess hazard after the data end: continue, wane or cure.
    converged BOOLEAN, -- flag: Whether both the model's fit and the life table's converged.
    at_boundary BOOLEAN, -- flag: Whether either of those fits sits on a boundary.
    suppressed BOOLEAN -- flag: Whether it rests on too few patients to publish.
);
