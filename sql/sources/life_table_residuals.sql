-- Observed beside fitted deaths in each cell of the counts that a smoothed table used.
CREATE TABLE life_table_residuals (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The calendar year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    stratum VARCHAR, -- key: The group as text, such as sex=male,deprivation=1.
    age_start INTEGER, -- key: The band's first age.
    age_end INTEGER, -- key: The band's last age, or NULL for an open band.
    population DOUBLE, -- count: Person-years.
    deaths DOUBLE, -- count: Observed deaths.
    fitted_deaths DOUBLE, -- figure: Deaths that the fit expects.
    residual DOUBLE, -- figure: The deviance residual: positive for more deaths than fitted.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
