-- The deprivation gap in net survival, under the national life table and under the specific one.
-- analysis: The analysis, which has deprivation in its by.
-- life_table: The scenario's life table.
-- life_table_version: That table's version.
-- result_version: The analysis's version.
-- scenario: main, or the key under sensitivity.
-- life_table_kind: specific if patients took their own deprivation group's or area's rates, otherwise national.
-- stratum: The levels of the other by variables, or all.
-- standard: The age standard, or NULL if not standardised.
-- time: Years since diagnosis.
-- least_deprived_survival: Net survival in the least deprived group of the analysis.
-- most_deprived_survival: Net survival in the most deprived group.
-- gap: The first less the second.
-- se: Its standard error, with the rates taken as known.
-- lower: The lower confidence limit.
-- upper: The upper confidence limit.
-- difference: The gap less that of the main scenario.
-- converged: Whether the fits of the life table and any correction converged.
-- at_boundary: Whether either of those fits sits on a boundary.
-- suppressed: Whether either group's estimate is suppressed.
WITH strata AS (
    SELECT
        analysis,
        result_version,
        stratum,
        max(try_cast(level AS BIGINT)) FILTER (variable = 'deprivation') AS deprivation,
        coalesce(
            string_agg(variable || '=' || level, ',' ORDER BY position)
                FILTER (variable <> 'deprivation'),
            'all'
        ) AS other_levels
    FROM net_survival_strata
    GROUP BY analysis, result_version, stratum
),

extremes AS (
    SELECT
        analysis,
        result_version,
        normal_quantile,
        most_deprived,
        arg_max(deprivation, abs(deprivation - most_deprived)) AS least_deprived
    FROM strata
    JOIN net_survival_analyses USING (analysis, result_version)
    GROUP BY analysis, result_version, normal_quantile, most_deprived
),

estimates AS (
    SELECT sensitivity.*, deprivation, other_levels
    FROM net_survival_sensitivity AS sensitivity
    JOIN strata USING (analysis, result_version, stratum)
),

gaps AS (
    SELECT
        most_end.*,
        normal_quantile,
        least_end.estimate AS least_deprived_survival,
        least_end.estimate - most_end.estimate AS gap,
        sqrt(least_end.se ** 2 + most_end.se ** 2) AS gap_se,
        least_end.difference - most_end.difference AS gap_difference,
        least_end.suppressed OR most_end.suppressed AS either_suppressed
    FROM extremes
    JOIN estimates AS most_end
        ON most_end.analysis = extremes.analysis
        AND most_end.result_version = extremes.result_version
        AND most_end.deprivation = extremes.most_deprived
    JOIN estimates AS least_end
        ON least_end.analysis = extremes.analysis
        AND least_end.result_version = extremes.result_version
        AND least_end.deprivation = extremes.least_deprived
        AND least_end.scenario = most_end.scenario
        AND least_end.other_levels = most_end.other_levels
        AND least_end.standard IS NOT DISTINCT FROM most_end.standard
        AND least_end.time = most_end.time
    WHERE extremes.least_deprived <> extremes.most_deprived
)

SELECT
    analysis,
    life_table,
    life_table_version,
    result_version,
    scenario,
    CASE WHEN by_deprivation THEN 'specific' ELSE 'national' END AS life_table_kind,
    other_levels AS stratum,
    standard,
    time,
    least_deprived_survival,
    estimate AS most_deprived_survival,
    gap,
    gap_se AS se,
    gap - normal_quantile * gap_se AS lower,
    gap + normal_quantile * gap_se AS upper,
    gap_difference AS difference,
    converged,
    at_boundary,
    either_suppressed AS suppressed
FROM gaps
ORDER BY analysis, result_version, other_levels, standard NULLS FIRST, time, scenario
