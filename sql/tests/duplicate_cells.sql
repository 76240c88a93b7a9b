-- Rows that give a cell that another row gives too. `part` is what will be summed over.
SELECT position
FROM cells
QUALIFY count(*) OVER (PARTITION BY year, stratum, part, age_start, age_end) > 1
ORDER BY year, stratum, part, age_start, age_end, position
