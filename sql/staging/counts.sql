-- Deaths and populations side by side, summed into the widest bands that the two have in common.
-- `figures` has a row for each count of either measure. `stratum` numbers the strata.
WITH edges AS (
    SELECT year, stratum, age_start AS edge
    FROM figures
    GROUP BY ALL
    -- Deaths that are absent are none, so any edge that their file has in that year will do.
    HAVING bool_or(measure = 'population')
        AND (year, age_start) IN (SELECT (year, age_start) FROM figures WHERE measure = 'deaths')
),

straddled AS (
    SELECT edges.*
    FROM edges
    SEMI JOIN (SELECT * FROM figures WHERE age_end IS DISTINCT FROM age_start) AS wide
        ON wide.year = edges.year AND wide.stratum = edges.stratum
        AND edge > age_start AND edge <= coalesce(age_end, 999)
),

common AS (
    SELECT * FROM edges EXCEPT SELECT * FROM straddled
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
ASOF JOIN common
    ON figures.year = common.year AND figures.stratum = common.stratum AND age_start >= edge
GROUP BY figures.year, figures.stratum, edge
