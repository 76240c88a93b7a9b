-- Observed against fitted deaths in each group, over all ages and years.
-- life_table: The table's name in the settings.
-- version: The table's version.
-- stratum: The group, such as sex=male,deprivation=1.
-- deaths: Observed deaths.
-- fitted_deaths: Deaths that the fit expects.
-- ratio: Observed over fitted deaths.
-- residual: Their difference in Poisson standard deviations.
-- converged: Whether every fit behind the table converged.
-- at_boundary: Whether some estimate was infinite, and had to be bounded.
WITH summed AS (
    SELECT
        life_table, version, stratum, converged, at_boundary,
        sum(deaths) AS deaths,
        sum(fitted_deaths) AS fitted_deaths
    FROM life_table_residuals
    GROUP BY ALL
)

SELECT
    life_table, version, stratum, deaths, fitted_deaths,
    deaths / nullif(fitted_deaths, 0) AS ratio,
    (deaths - fitted_deaths) / nullif(sqrt(fitted_deaths), 0) AS residual,
    converged, at_boundary
FROM summed
ORDER BY life_table, version, stratum
