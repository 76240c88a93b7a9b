-- Observed beside fitted deaths in each cell of the counts that a smoothed table used.
CREATE TABLE life_table_residuals (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    year INTEGER, -- The calendar year.
    sex VARCHAR, -- male or female, or NULL for both together.
    deprivation INTEGER, -- The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- The region, or NULL for all together.
    stratum VARCHAR, -- The group as text, such as sex=male,deprivation=1.
    age_start INTEGER, -- The band's first age.
    age_end INTEGER, -- The band's last age, or NULL for an open band.
    population DOUBLE, -- Person-years.
    deaths DOUBLE, -- Observed deaths.
    fitted_deaths DOUBLE, -- Deaths that the fit expects.
    residual DOUBLE, -- The deviance residual: positive for more deaths than fitted.
    converged BOOLEAN, -- Whether every fit behind the table converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
