-- Inequality in life expectancy between deprivation groups.
CREATE TABLE inequality (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The calendar year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    region VARCHAR, -- key: The region, or NULL for all together.
    age INTEGER, -- key: The age of the life expectancy: the table's first.
    measure VARCHAR, -- key: sii, the slope index in years; rii, the relative index; or gap, least less most deprived. Groups of a ready-made table count as equal in size.
    estimate DOUBLE, -- chief figure: Above 0, or for rii above 1, when the less deprived live longer.
    se DOUBLE, -- figure: The standard error. NULL for a ready-made table.
    lower DOUBLE, -- figure: The lower limit.
    upper DOUBLE, -- figure: The upper limit.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
