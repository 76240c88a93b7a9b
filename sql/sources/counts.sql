-- Deaths and populations as staged: one row for each year, stratum and age band.
CREATE TABLE counts (
    counts VARCHAR, -- key: The entry's name in the settings.
    version VARCHAR, -- key: A hash of the staged counts.
    year INTEGER, -- key: Calendar year; the middle year of a period.
    sex VARCHAR, -- key: male or female.
    age_start INTEGER, -- key: The band's first age.
    age_end INTEGER, -- key: The band's last age; NULL for the open band.
    deprivation INTEGER, -- key: The level, numbered as in the source; NULL if the counts have none.
    region VARCHAR, -- key: NULL if the counts have no regions.
    deaths DOUBLE, -- chief count: Deaths in the year. In counts by cause, NULL in the row that holds the population.
    population DOUBLE, -- chief count: Person-years, or the mid-year population. NULL in the row of a cause, so that no sum repeats it.
    cause VARCHAR, -- key: The cause of death. NULL in the row that holds the population, and if the counts have no causes.
    area VARCHAR -- key: The small area; NULL unless the counts have a look-up of areas.
);
