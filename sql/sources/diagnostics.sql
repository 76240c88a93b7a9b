-- Diagnostics about each data set and fit, with what to do about them.
CREATE TABLE diagnostics (
    subject VARCHAR, -- key: The entry's name in the settings.
    section VARCHAR, -- key: The entry's section, such as life_tables.
    version VARCHAR, -- key: The entry's version.
    life_table_version VARCHAR, -- key: The version of the life table concerned, if any.
    result_version VARCHAR, -- key: The same as version, to join with result tables.
    model VARCHAR, -- key: The model or group concerned, or NULL for the whole entry.
    name VARCHAR, -- key: What was checked.
    value DOUBLE, -- figure: The statistic, where there is one.
    severity VARCHAR, -- flag: ok, warning or error.
    message VARCHAR -- flag: The finding in words.
);
