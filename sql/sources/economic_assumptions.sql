-- What each table of background mortality and each extrapolation assumes, in words.
CREATE TABLE economic_assumptions (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    section VARCHAR, -- background_mortality or extrapolation.
    position INTEGER, -- The order in which to read the rows.
    assumption VARCHAR, -- What is assumed about.
    value VARCHAR -- What is assumed.
);
