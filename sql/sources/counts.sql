-- Deaths and populations as staged: one row for each year, stratum and age band.
CREATE TABLE counts (
    counts VARCHAR, -- The entry's name in the settings.
    version VARCHAR, -- A hash of the staged counts.
    year INTEGER, -- Calendar year; the middle year of a period.
    sex VARCHAR, -- male or female.
    age_start INTEGER, -- The band's first age.
    age_end INTEGER, -- The band's last age; NULL for the open band.
    deprivation INTEGER, -- The level, numbered as in the source; NULL if the counts have none.
    region VARCHAR, -- NULL if the counts have no regions.
    deaths DOUBLE, -- Deaths in the year.
    population DOUBLE -- Person-years, or the mid-year population.
);
