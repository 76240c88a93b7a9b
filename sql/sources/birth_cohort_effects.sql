-- The effect of each year of birth in a penalised table. It has no rows if the counts show none.
CREATE TABLE birth_cohort_effects (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    birth_year INTEGER, -- key: The calendar year less the age.
    estimate DOUBLE, -- figure: What the cohort's rates are multiplied by, on the scale of odds.
    lower DOUBLE, -- figure: The lower limit, given the smooth surface.
    upper DOUBLE, -- figure: The upper limit.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
