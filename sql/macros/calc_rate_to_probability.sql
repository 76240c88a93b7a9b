-- The probability of dying within `years` at a constant rate per person-year: 1 - exp(-rate years).
-- Written with tanh, which keeps every digit of a small probability.
CREATE MACRO calc_rate_to_probability(rate, years := 1) AS
CASE
    WHEN rate::DOUBLE < 0 OR NOT isfinite(rate::DOUBLE)
        THEN error('The rate must be a finite number, and cannot be negative.')
    WHEN years::DOUBLE <= 0 OR NOT isfinite(years::DOUBLE)
        THEN error('The cycle length must be a finite number above 0.')
    ELSE 2 * tanh(rate::DOUBLE * years::DOUBLE / 2) / (1 + tanh(rate::DOUBLE * years::DOUBLE / 2))
END;
