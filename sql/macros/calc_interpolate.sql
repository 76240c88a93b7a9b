-- The rate at an age between two points, with `method` 'linear' or 'log_linear'.
CREATE MACRO calc_interpolate(age, age1, rate1, age2, rate2, method := 'linear') AS
CASE
    WHEN method NOT IN ('linear', 'log_linear')
        THEN error('The method must be ''linear'' or ''log_linear''.')
    WHEN least(age1::DOUBLE, age2::DOUBLE, rate1::DOUBLE, rate2::DOUBLE) < 0
        OR NOT isfinite(age1::DOUBLE + age2::DOUBLE + rate1::DOUBLE + rate2::DOUBLE)
        THEN error('Each age and rate must be a finite number, and cannot be negative.')
    WHEN age1::DOUBLE = age2::DOUBLE
        THEN error('The two points have equal ages, so no slope runs between them.')
    WHEN NOT (age::DOUBLE - age1::DOUBLE) / (age2::DOUBLE - age1::DOUBLE) BETWEEN 0 AND 1
        THEN error('The age is outside the points. Interpolation does not extrapolate.')
    WHEN method = 'linear'
        THEN rate1::DOUBLE + (rate2::DOUBLE - rate1::DOUBLE)
            * (age::DOUBLE - age1::DOUBLE) / (age2::DOUBLE - age1::DOUBLE)
    WHEN least(rate1::DOUBLE, rate2::DOUBLE) = 0
        THEN error('A rate of 0 has no logarithm. Use the linear method.')
    WHEN method = 'log_linear'
        THEN rate1::DOUBLE * pow(
            rate2::DOUBLE / rate1::DOUBLE,
            (age::DOUBLE - age1::DOUBLE) / (age2::DOUBLE - age1::DOUBLE)
        )
END;
