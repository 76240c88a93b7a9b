-- Period life expectancy at every age, with its interval.
CREATE TABLE life_expectancy (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The calendar year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    age INTEGER, -- key: Where the row starts, in completed years. It runs to the next age; the last is open.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    estimate DOUBLE, -- chief figure: Years of life left.
    se DOUBLE, -- figure: The standard error. NULL for a ready-made table.
    lower DOUBLE, -- figure: The lower limit.
    upper DOUBLE, -- figure: The upper limit.
    status VARCHAR, -- flag: fitted, observed or given (ready-made); extrapolated, past the closed age bands or along a trend; predicted, for a group with no people; or carried from an earlier year.
    caution VARCHAR, -- flag: Why the figure is too unstable or implausible to publish, or NULL.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
