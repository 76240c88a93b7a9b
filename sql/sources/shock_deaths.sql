-- Deaths above the trend in each of a table's shock_years, for each group and total.
CREATE TABLE shock_deaths (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The shock year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    observed DOUBLE, -- count: Deaths in the year, in cells that have a population.
    expected DOUBLE, -- figure: Deaths at the trend's rates, in that year's population.
    estimate DOUBLE, -- chief figure: Observed less expected deaths.
    lower DOUBLE, -- figure: The lower limit. It allows for how far an ordinary year strays from the trend.
    upper DOUBLE, -- figure: The upper limit.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
