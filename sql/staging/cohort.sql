-- Applies a cohort's rules. Each record gets its censored follow-up, and the number of the first
-- rule that excludes it, if any; the numbers index REASONS in lifeledger/sections/cohorts/rules.py.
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
        WHEN has_no_site THEN 1
        WHEN has_no_area THEN 2
        WHEN selected IS NULL THEN 3
        WHEN is_duplicate THEN 4
        WHEN years_to_closing < 0 THEN 5
        WHEN floor(age_years) NOT BETWEEN $youngest::INTEGER AND $oldest::INTEGER THEN 6
        WHEN is_male_breast THEN 7
        WHEN is_later_tumour THEN 8
        WHEN death_certificate_only THEN 9
        WHEN autopsy_only THEN 10
        WHEN has_partial_date THEN 11
        WHEN censored.status = -1 THEN 12
        WHEN censored.time_years < 0 THEN 13
        WHEN censored.time_years < entry_years THEN 14
        WHEN exit_years = 0 THEN 15
        WHEN exit_years <= entry_years THEN 16
        WHEN weight = 0 THEN 17
    END::TINYINT AS rule
FROM censored
