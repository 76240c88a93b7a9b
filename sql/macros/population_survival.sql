-- The probability of living from one exact age to another, at one year's rates.
CREATE MACRO population_survival(
    life_table, sex, year, from_age, to_age, deprivation := NULL, region := NULL
) AS exp(-population_hazard(
    life_table, sex, year, from_age, to_age, deprivation := deprivation, region := region
));
