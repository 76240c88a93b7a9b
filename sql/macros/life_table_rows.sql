-- The rows of one group in one year of a current life table, each with the age at which it ends.
-- A dimension that is not named takes the rows for all its groups together.
-- If the file is attached, give its name there as `warehouse`.
CREATE OR REPLACE MACRO life_table_rows(
    life_table, sex, year, deprivation := NULL, region := NULL, area := NULL, warehouse := NULL
) AS TABLE
SELECT
    _age AS age_from,
    lead(_age) OVER (ORDER BY _age) AS age_to,
    _rate AS rate,
    _qx AS qx,
    _lx AS lx,
    _ex AS ex
FROM {{ own_rows }};
