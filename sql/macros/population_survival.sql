-- The probability of living from one exact age to another, at one year's rates.
CREATE OR REPLACE MACRO population_survival(
    life_table, sex, year, from_age, to_age,
    deprivation := NULL, region := NULL, area := NULL, warehouse := NULL
) AS exp(-{{ hazard }});
