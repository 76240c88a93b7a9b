-- The constant rate per person-year behind a probability over `years`: -ln(1 - probability) / years.
-- Written with atanh, which keeps every digit of a small rate.
CREATE MACRO calc_probability_to_rate(probability, years := 1) AS
CASE
    WHEN NOT (probability::DOUBLE >= 0 AND probability::DOUBLE < 1)
        THEN error('The probability must be at least 0 and below 1: certain death has no finite rate.')
    WHEN years::DOUBLE <= 0 OR NOT isfinite(years::DOUBLE)
        THEN error('The cycle length must be a finite number above 0.')
    ELSE 2 * atanh(probability::DOUBLE / (2 - probability::DOUBLE)) / years::DOUBLE
END;
