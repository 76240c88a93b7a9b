-- Death rates and the columns of the life table, by year, group and age. Further dimensions are further columns.
CREATE TABLE life_tables (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    year INTEGER, -- key: The calendar year.
    sex VARCHAR, -- key: male or female, or NULL for both together.
    age INTEGER, -- key: Where the row starts, in completed years. It runs to the next age; the last is open.
    deprivation INTEGER, -- key: The level as the source numbers it, or NULL for all together.
    region VARCHAR, -- key: The region, or NULL for all together.
    rate DOUBLE, -- chief figure: Deaths per person-year.
    rate_lower DOUBLE, -- figure: The rate's lower limit. NULL for a ready-made table.
    rate_upper DOUBLE, -- figure: The rate's upper limit.
    qx DOUBLE, -- figure: The probability of dying before the next row's age.
    lx DOUBLE, -- figure: Survivors to this age, of 100,000 at the first age.
    dx DOUBLE, -- figure: Deaths among them before the next row's age.
    ax DOUBLE, -- figure: Years lived in this row by one who dies in it.
    person_years DOUBLE, -- figure: Lx: years that the survivors live in this row.
    person_years_above DOUBLE, -- figure: Tx: years that they live in this row and all later ones.
    ex DOUBLE, -- figure: Life expectancy at this age, in years.
    status VARCHAR, -- flag: fitted, observed or given (ready-made); extrapolated, past the closed age bands or along a trend; predicted, for a group with no people; or carried from an earlier year.
    converged BOOLEAN, -- flag: Whether every fit behind the table converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
