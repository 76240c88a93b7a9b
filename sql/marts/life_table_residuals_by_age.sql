-- Observed against fitted deaths in each age band, over all groups and years.
-- life_table: The table's name in the settings.
-- version: The table's version.
-- sex: male or female, or NULL if the table is not by sex.
-- age_start: The band's first age.
-- age_end: The band's last age, or NULL for an open band.
-- deaths: Observed deaths.
-- fitted_deaths: Deaths that the fit expects.
-- ratio: Observed over fitted deaths.
-- residual: Their difference in Poisson standard deviations.
-- converged: Whether every fit behind the table converged.
-- at_boundary: Whether some estimate was infinite, and had to be bounded.
WITH summed AS (
    SELECT
        life_table, version, sex, age_start, age_end, converged, at_boundary,
        sum(deaths) AS deaths,
        sum(fitted_deaths) AS fitted_deaths
    FROM life_table_residuals
    GROUP BY ALL
)

SELECT
    life_table, version, sex, age_start, age_end, deaths, fitted_deaths,
    deaths / nullif(fitted_deaths, 0) AS ratio,
    (deaths - fitted_deaths) / nullif(sqrt(fitted_deaths), 0) AS residual,
    converged, at_boundary
FROM summed
ORDER BY life_table, version, sex, age_start, age_end
