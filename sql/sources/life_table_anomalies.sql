-- Runs of ages where a table has a shape that real mortality rarely has.
CREATE TABLE life_table_anomalies (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    year INTEGER, -- The calendar year.
    sex VARCHAR, -- male or female, or NULL for both together.
    deprivation INTEGER, -- The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- The region, or NULL for all together.
    kind VARCHAR, -- falling: after age 40, the rate is below that of the age before. crossing: this most deprived group's rate is below the least deprived's.
    age_from INTEGER, -- The first age of the run.
    age_to INTEGER, -- The last age of the run.
    converged BOOLEAN, -- Whether every fit behind the table converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
