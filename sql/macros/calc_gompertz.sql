-- The Gompertz law through two points, as a struct of alpha and beta: rate = alpha exp(beta age).
-- Rough, since all rests on two rates.
CREATE MACRO calc_gompertz(age1, rate1, age2, rate2) AS
CASE
    WHEN least(age1::DOUBLE, age2::DOUBLE) < 0 OR NOT isfinite(age1::DOUBLE + age2::DOUBLE)
        THEN error('Each age must be a finite number, and cannot be negative.')
    WHEN least(rate1::DOUBLE, rate2::DOUBLE) <= 0 OR NOT isfinite(rate1::DOUBLE + rate2::DOUBLE)
        THEN error('Each rate must be a finite number above 0, since its logarithm is taken.')
    WHEN age1::DOUBLE = age2::DOUBLE
        THEN error('The two points have equal ages, so no slope runs between them.')
    ELSE {
        'alpha': rate1::DOUBLE
            * pow(rate1::DOUBLE / rate2::DOUBLE, age1::DOUBLE / (age2::DOUBLE - age1::DOUBLE)),
        'beta': ln(rate2::DOUBLE / rate1::DOUBLE) / (age2::DOUBLE - age1::DOUBLE)
    }
END;
