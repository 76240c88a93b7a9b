-- Age bands that do not start where the younger bands of their stratum and year end.
WITH bands AS (
    SELECT year, stratum, age_start, coalesce(age_end, 999) AS age_end, min(position) AS position
    FROM cells
    GROUP BY ALL
),

neighbours AS (
    SELECT
        *,
        max(age_end) OVER younger AS covered_to,
        arg_max(position, age_end) OVER younger AS before
    FROM bands
    WINDOW younger AS (
        PARTITION BY year, stratum ORDER BY age_start, age_end
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
)

SELECT position, before, covered_to, age_start > covered_to AS is_gap
FROM neighbours
WHERE age_start <> covered_to + 1
ORDER BY position
