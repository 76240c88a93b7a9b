-- The probability of dying within `years` at a rate times a mortality ratio: 1 - exp(-ratio rate years).
-- Written with tanh, which keeps every digit of a small probability.
CREATE MACRO calc_smr(rate, ratio, years := 1) AS
CASE
    WHEN rate::DOUBLE < 0 OR NOT isfinite(rate::DOUBLE)
        THEN error('The rate must be a finite number, and cannot be negative.')
    WHEN ratio::DOUBLE < 0 OR NOT isfinite(ratio::DOUBLE)
        THEN error('The mortality ratio must be a finite number, and cannot be negative.')
    WHEN years::DOUBLE <= 0 OR NOT isfinite(years::DOUBLE)
        THEN error('The cycle length must be a finite number above 0.')
    ELSE 2 * tanh(rate::DOUBLE * ratio::DOUBLE * years::DOUBLE / 2)
        / (1 + tanh(rate::DOUBLE * ratio::DOUBLE * years::DOUBLE / 2))
END;
