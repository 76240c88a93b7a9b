-- Directly standardised death rates per 100,000, for each group, total and cause. Further dimensions are further columns.
CREATE TABLE standardised_rates (
    analysis VARCHAR, -- key: The entry's name in the settings.
    result_version VARCHAR, -- key: A hash of the counts' version and the settings.
    counts VARCHAR, -- key: The name of the counts.
    year INTEGER, -- key: The calendar year, or the middle year of a period.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    cause VARCHAR, -- key: The cause or group of causes, or NULL for all together.
    age_from INTEGER, -- flag: The first age that the rate covers.
    age_to INTEGER, -- flag: The last age, or NULL for all older ages.
    person_years DOUBLE, -- figure: Person-years at those ages, over the whole period.
    deaths DOUBLE, -- count: Deaths at those ages, over the whole period.
    estimate DOUBLE, -- chief figure: Deaths per 100,000 person-years at the standard's ages. NULL where there is a caution.
    crude_rate DOUBLE, -- figure: Deaths per 100,000 person-years, not standardised.
    se DOUBLE, -- figure: The estimate's standard error.
    lower DOUBLE, -- figure: Dobson's lower limit. NULL if there are no deaths.
    upper DOUBLE, -- figure: Dobson's upper limit. NULL if there are no deaths.
    confidence DOUBLE, -- flag: The level of the interval.
    caution VARCHAR -- flag: Why there is no rate: too few deaths, or an age band with no population.
);
