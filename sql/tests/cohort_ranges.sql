-- Values that no patient can have: one row for each offending cell of the records that are kept.
WITH verdicts AS (
    SELECT
        position,
        age_years < 0 AS negative_age,
        age_years > 125 AS impossible_age,
        time_years > 125 AS impossible_time,
        entry_years < 0 AS negative_entry,
        weight < 0 AS negative_weight,
        pop_rate < 0 AS negative_rate,
        pop_cumhaz < 0 AS negative_cumhaz
    FROM records
),

-- Unpivoting is slow, so only the records that fail something get that far.
offenders AS (
    SELECT * FROM verdicts WHERE greatest(*COLUMNS(* EXCLUDE (position)))
)

SELECT test, position
FROM offenders UNPIVOT (failed FOR test IN (COLUMNS(* EXCLUDE (position))))
WHERE failed
