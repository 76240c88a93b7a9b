-- Inequality in life expectancy between deprivation groups.
CREATE TABLE inequality (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    year INTEGER, -- The calendar year.
    sex VARCHAR, -- male or female, or NULL for both together.
    region VARCHAR, -- The region, or NULL for all together.
    age INTEGER, -- The age of the life expectancy: the table's first.
    measure VARCHAR, -- sii, the slope index in years; rii, the relative index; or gap, least less most deprived. Groups of a ready-made table count as equal in size.
    estimate DOUBLE, -- Above 0, or for rii above 1, when the less deprived live longer.
    se DOUBLE, -- The standard error. NULL for a ready-made table.
    lower DOUBLE, -- The lower limit.
    upper DOUBLE, -- The upper limit.
    converged BOOLEAN, -- Whether every fit behind the table converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
