-- Deaths and populations side by side, summed into the narrowest bands that the two have in common.
-- `figures` has a row for each count of either measure. `stratum` numbers the strata.
WITH starts AS (
    SELECT DISTINCT year, stratum, age_start AS edge
    FROM figures
    WHERE measure = 'population'
),

inside_bands_of_deaths AS (
    SELECT year, stratum, unnest(range(age_start + 1, coalesce(age_end, 130) + 1)) AS edge
    FROM (SELECT DISTINCT year, stratum, age_start, age_end FROM figures WHERE measure = 'deaths')
),

edges AS (
    SELECT * FROM starts EXCEPT SELECT * FROM inside_bands_of_deaths
)

-- Sums are taken in order of size, so that the order of the rows cannot change their last digit.
SELECT
    figures.year,
    figures.stratum,
    edge AS age_start,
    nullif(max(coalesce(age_end, 999)), 999) AS age_end,
    coalesce(list_sum(list_sort(list(value) FILTER (measure = 'deaths'))), 0) AS deaths,
    list_sum(list_sort(list(value) FILTER (measure = 'population'))) AS population
FROM figures
ASOF JOIN edges
    ON figures.year = edges.year AND figures.stratum = edges.stratum AND age_start >= edge
GROUP BY figures.year, figures.stratum, edge
