-- What each table of background mortality and each extrapolation assumes, in words.
CREATE TABLE economic_assumptions (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    section VARCHAR, -- key: background_mortality or extrapolation.
    position INTEGER, -- flag: The order in which to read the rows.
    assumption VARCHAR, -- key: What is assumed about.
    value VARCHAR -- flag: What is assumed.
);
