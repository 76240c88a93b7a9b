-- The cumulative population hazard between two exact ages, at one year's rates.
-- The last row's rate holds at every older age.
CREATE OR REPLACE MACRO population_hazard(
    life_table, sex, year, from_age, to_age,
    deprivation := NULL, region := NULL, area := NULL, warehouse := NULL
) AS {{ hazard }};
