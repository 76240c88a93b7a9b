-- The gap in life expectancy between the least and the most deprived, split by cause of death and by age.
CREATE TABLE inequality_by_cause (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: A year that has counts.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    region VARCHAR, -- key: The region, or NULL for all together.
    cause VARCHAR, -- key: The cause of death. There are no rows for all causes together.
    age INTEGER, -- key: Where the row starts, in completed years. It runs to the next age; the last is open.
    years DOUBLE, -- figure: Years of the gap due to this cause at this age. Over causes and ages they sum to the gap.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
