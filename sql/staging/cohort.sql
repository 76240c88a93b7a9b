-- Applies a cohort's rules. Each record gets its censored follow-up, and the number of the first
-- rule that excludes it, if any; the numbers index REASONS in lifeledger/staging/cohort_rules.py.
WITH limits AS (
    SELECT
        *,
        date_diff('day', diagnosis_date, $closing_date::DATE) / 365.25::DOUBLE AS years_to_closing
    FROM records
),

closed AS (
    SELECT
        *,
        least(time_years, years_to_closing) AS closed_years,
        -- Half a day's grace keeps a death on the closing date whose time was rounded up.
        coalesce(time_years > years_to_closing + 0.5 / 365.25, false) AS outlived_closing
    FROM limits
),

lengthened AS (
    SELECT
        *,
        coalesce(closed_years = 0 AND $one_day::BOOLEAN, false) AS given_one_day,
        CASE WHEN given_one_day THEN 1 / 365.25::DOUBLE ELSE closed_years END AS followed_years
    FROM closed
),

censored AS (
    SELECT
        *,
        least(followed_years, $max_follow_up::DOUBLE) AS exit_years,
        outlived_closing OR coalesce(followed_years > $max_follow_up::DOUBLE, false) AS is_cut
    FROM lengthened
)

SELECT
    exit_years AS time_years,
    (status = 1 AND NOT is_cut)::TINYINT AS status,
    is_cut,
    given_one_day,
    CASE
        WHEN NOT selected THEN 0
        WHEN selected IS NULL THEN 1
        WHEN is_duplicate THEN 2
        WHEN years_to_closing < 0 THEN 3
        WHEN floor(age_years) NOT BETWEEN $youngest::INTEGER AND $oldest::INTEGER THEN 4
        WHEN is_later_tumour THEN 5
        WHEN death_certificate_only THEN 6
        WHEN autopsy_only THEN 7
        WHEN has_partial_date THEN 8
        WHEN censored.status = -1 THEN 9
        WHEN censored.time_years < entry_years THEN 10
        WHEN exit_years = 0 THEN 11
        WHEN exit_years <= entry_years THEN 12
        WHEN weight = 0 THEN 13
    END::TINYINT AS rule
FROM censored
