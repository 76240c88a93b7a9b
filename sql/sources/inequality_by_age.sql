-- Arriaga's split by age of the gap in life expectancy between the least and the most deprived.
CREATE TABLE inequality_by_age (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    year INTEGER, -- The calendar year.
    sex VARCHAR, -- male or female, or NULL for both together.
    region VARCHAR, -- The region, or NULL for all together.
    age INTEGER, -- Where the row starts, in completed years. It runs to the next age; the last is open.
    contribution DOUBLE, -- Years of the gap due to mortality at this age. They sum to the gap.
    converged BOOLEAN, -- Whether every fit behind the table converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
