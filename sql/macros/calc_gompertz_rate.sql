-- The rate at an age under a Gompertz or Gompertz-Makeham law: makeham + alpha exp(beta age).
CREATE MACRO calc_gompertz_rate(age, alpha, beta, makeham := 0) AS
CASE
    WHEN age::DOUBLE < 0 OR NOT isfinite(age::DOUBLE)
        THEN error('The age must be a finite number, and cannot be negative.')
    WHEN alpha::DOUBLE <= 0 OR makeham::DOUBLE < 0
        OR NOT isfinite(alpha::DOUBLE + beta::DOUBLE + makeham::DOUBLE)
        THEN error('The parameters must be finite, with alpha above 0 and makeham not negative.')
    ELSE makeham::DOUBLE + alpha::DOUBLE * exp(beta::DOUBLE * age::DOUBLE)
END;
