-- A probability over `from_years` restated over `to_years`, at a constant hazard.
CREATE MACRO calc_convert(probability, from_years, to_years) AS
CASE
    WHEN NOT (probability::DOUBLE >= 0 AND probability::DOUBLE < 1)
        THEN error('The probability must be at least 0 and below 1: certain death has no finite rate.')
    WHEN least(from_years::DOUBLE, to_years::DOUBLE) <= 0
        OR NOT isfinite(from_years::DOUBLE + to_years::DOUBLE)
        THEN error('Each length must be a finite number above 0.')
    ELSE 1 - pow(1 - probability::DOUBLE, to_years::DOUBLE / from_years::DOUBLE)
END;
