-- Period life expectancy at every age, with its interval.
CREATE TABLE life_expectancy (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    year INTEGER, -- The calendar year.
    sex VARCHAR, -- male or female, or NULL for both together.
    age INTEGER, -- Where the row starts, in completed years. It runs to the next age; the last is open.
    deprivation INTEGER, -- The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- The region, or NULL for all together.
    estimate DOUBLE, -- Years of life left.
    se DOUBLE, -- The standard error. NULL for a ready-made table.
    lower DOUBLE, -- The lower limit.
    upper DOUBLE, -- The upper limit.
    status VARCHAR, -- fitted, observed or given (ready-made); extrapolated, past the closed age bands or along a trend; predicted, for a group with no people; or carried from an earlier year.
    caution VARCHAR, -- Why the figure is too unstable or implausible to publish, or NULL.
    converged BOOLEAN, -- Whether every fit behind the table converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
