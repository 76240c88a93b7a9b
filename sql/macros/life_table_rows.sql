-- The rows of one group in one year of a current life table, each with the age at which it ends.
-- A dimension that is not named takes the rows for all its groups together.
CREATE MACRO life_table_rows(life_table, sex, year, deprivation := NULL, region := NULL) AS TABLE
WITH all_further_groups AS (
    -- Odd names, so that a caller's own column `sex` or `year` is not taken for one of these.
    SELECT
        t.life_table AS _table, t.sex AS _sex, t.year AS _year, t.deprivation AS _deprivation,
        t.region AS _region, t.age AS _age, t.rate AS _rate, t.qx AS _qx, t.lx AS _lx, t.ex AS _ex
    FROM (SELECT *, NULL AS no_dimension FROM main.life_tables) AS t
    WHERE COLUMNS(lambda _name: _name NOT IN (
        'life_table', 'version', 'life_table_version', 'year', 'sex', 'age', 'deprivation', 'region',
        'rate', 'rate_lower', 'rate_upper', 'qx', 'lx', 'ex', 'status', 'converged', 'at_boundary'
    )) IS NULL
)

SELECT
    _age AS age_from,
    lead(_age) OVER (ORDER BY _age) AS age_to,
    _rate AS rate,
    _qx AS qx,
    _lx AS lx,
    _ex AS ex
FROM all_further_groups
WHERE _table = life_table
    AND _year = year
    AND _sex IS NOT DISTINCT FROM sex
    AND _deprivation IS NOT DISTINCT FROM deprivation
    AND _region IS NOT DISTINCT FROM region;
