-- Runs of ages where a table has a shape that real mortality rarely has.
CREATE TABLE life_table_anomalies (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The calendar year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    kind VARCHAR, -- key: falling: after age 40, the rate is below that of the age before. crossing: this most deprived group's rate is below the least deprived's.
    age_from INTEGER, -- key: The first age of the run.
    age_to INTEGER, -- key: The last age of the run.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
