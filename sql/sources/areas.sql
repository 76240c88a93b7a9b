-- Look-ups of small areas: one row for each area and range of years.
CREATE TABLE areas (
    areas VARCHAR, -- key: The entry's name in the settings.
    version VARCHAR, -- key: A hash of the look-up.
    area VARCHAR, -- key: The area's code or name.
    year_from INTEGER, -- key: The first year for which the row holds; NULL if there is no first.
    year_to INTEGER, -- flag: The last such year; NULL if there is no last.
    region VARCHAR, -- flag: NULL if the look-up has no regions.
    deprivation INTEGER, -- chief figure: The group, as given or as made from the score.
    score DOUBLE, -- figure: The score of deprivation; NULL if the look-up has none.
    population DOUBLE -- count: The weight of the area in its group; NULL if the look-up has none.
);
