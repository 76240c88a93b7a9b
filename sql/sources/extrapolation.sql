-- Life years from diagnosis to the horizon, under a fitted model or a floored curve.
CREATE TABLE extrapolation (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male.
    quantity VARCHAR, -- key: life_expectancy, discounted_life_years, population_life_expectancy or years_of_life_lost.
    estimate DOUBLE, -- chief figure: Years, for each patient on average.
    lower DOUBLE, -- figure: The lower limit, from draws of the model's parameters; NULL for a user's own curve.
    upper DOUBLE, -- figure: The upper limit, likewise.
    model VARCHAR, -- flag: The excess-hazard model, or NULL for a user's own curve.
    rule VARCHAR, -- flag: The excess hazard after the data end: continue, wane or cure.
    converged BOOLEAN, -- flag: Whether both the model's fit and the life table's converged.
    at_boundary BOOLEAN, -- flag: Whether either of those fits sits on a boundary.
    se DOUBLE, -- figure: The standard error, by the delta method.
    suppressed BOOLEAN -- flag: Whether it rests on too few patients to publish.
);
