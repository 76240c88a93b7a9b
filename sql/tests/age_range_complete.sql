-- Strata that start older than the others of their year, or end younger: a gap at either end.
WITH strata AS (
    SELECT
        year,
        stratum,
        min(age_start) AS first_age,
        max(coalesce(age_end, 999)) AS last_age,
        arg_min(position, age_start) AS first_position,
        arg_max(position, age_start) AS last_position
    FROM cells
    GROUP BY ALL
),

compared AS (
    SELECT
        *,
        min(first_age) OVER (PARTITION BY year) AS youngest,
        max(last_age) OVER (PARTITION BY year) AS oldest
    FROM strata
)

SELECT first_position AS position, youngest AS gap_from, first_age - 1 AS gap_to
FROM compared
WHERE first_age > youngest
UNION ALL
SELECT last_position, last_age + 1, oldest
FROM compared
WHERE last_age < oldest
ORDER BY position
