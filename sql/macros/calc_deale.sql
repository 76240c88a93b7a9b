-- The excess rate implied by two life expectancies (DEALE): 1 / observed - 1 / background.
-- Rough, since it takes both hazards as constant for life.
CREATE MACRO calc_deale(observed, background) AS
CASE
    WHEN least(observed::DOUBLE, background::DOUBLE) <= 0
        OR NOT isfinite(observed::DOUBLE + background::DOUBLE)
        THEN error('Each life expectancy must be a finite number above 0.')
    WHEN observed::DOUBLE > background::DOUBLE
        THEN error('The observed life expectancy is above the background one, so the excess rate would be negative.')
    ELSE 1 / observed::DOUBLE - 1 / background::DOUBLE
END;
