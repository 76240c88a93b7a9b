-- The cumulative population hazard between two exact ages, at one year's rates.
-- The last row's rate holds at every older age.
CREATE MACRO population_hazard(
    life_table, sex, year, from_age, to_age, deprivation := NULL, region := NULL
) AS (
    SELECT CASE
        WHEN to_age < from_age THEN error('from_age is above to_age. Swap them.')
        WHEN from_age IS NULL OR to_age IS NULL THEN NULL
        WHEN _rows IS NULL
            THEN error('The life table has no such name, sex, year or group. See life_tables.')
        WHEN from_age < _first THEN error('from_age is below the life table''s first age.')
        ELSE list_sum([
            -- A missing rate must not pass for zero.
            coalesce(_row.hazard, 'NaN')
                * (least(coalesce(_row.high, to_age), to_age) - greatest(_row.low, from_age))
            FOR _row IN _rows
            IF _row.low <= to_age AND coalesce(_row.high > from_age, true)
        ])
    END
    FROM (
        SELECT list({'low': _low, 'high': _high, 'hazard': _rate}) AS _rows, min(_low) AS _first
        FROM life_table_rows(life_table, sex, year, deprivation := deprivation, region := region)
            AS _table_rows(_low, _high, _rate, _qx, _lx, _ex)
    )
);
