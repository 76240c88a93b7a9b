-- The demo's hazard ratios, then its correction factors.
WITH estimates AS (
    SELECT analysis, model, 1 AS block, term, exp(estimate) AS estimate,
        exp(lower) AS lower, exp(upper) AS upper
    FROM excess_coefficients
    WHERE part = 'covariate'
    UNION ALL
    SELECT analysis, model, 2, level, estimate, lower, upper
    FROM excess_corrections
)

SELECT
    CASE analysis WHEN 'matched' THEN 'right table' ELSE model END AS fit,
    term,
    estimate,
    lower,
    upper,
    converged AND NOT at_boundary AS sound
FROM estimates
JOIN excess_fits USING (analysis, model)
ORDER BY block, term
