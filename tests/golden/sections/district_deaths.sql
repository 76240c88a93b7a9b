SELECT year, sex, age_start, age_end, area, cod,
    floor(deaths * districts.population * (60 + score) * share / 12000) AS deaths,
    office.population * districts.population // 15 AS population
FROM sources.office, districts, (VALUES ('C18', 2), ('I21', 8)) AS causes(cod, share)
