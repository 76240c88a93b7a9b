(
    SELECT CASE
        WHEN to_age < from_age THEN error('from_age is above to_age. Swap them.')
        WHEN from_age IS NULL OR to_age IS NULL THEN NULL
        WHEN _rows IS NULL
            THEN error('The life table has no such name, sex, year or group. See life_tables.')
        WHEN from_age < _first THEN error('from_age is below the life table''s first age.')
        ELSE (
            SELECT sum(
                -- A missing rate must not pass for zero.
                coalesce(_row.hazard, 'NaN')
                * (least(coalesce(_row.high, to_age), to_age) - greatest(_row.low, from_age))
            )
            FROM (SELECT unnest(_rows) AS _row)
            WHERE _row.low <= to_age AND coalesce(_row.high > from_age, true)
        )
    END
    FROM (
        SELECT list({'low': _age, 'high': _next, 'hazard': _rate}) AS _rows, min(_age) AS _first
        FROM (SELECT _age, _rate, lead(_age) OVER (ORDER BY _age) AS _next FROM {{ own_rows }})
    )
)
