-- Findings about each data set and fit, with what to do about them.
CREATE TABLE diagnostics (
    subject VARCHAR, -- The entry's name in the settings.
    section VARCHAR, -- The entry's section, such as life_tables.
    version VARCHAR, -- The entry's version.
    life_table_version VARCHAR, -- The version of the life table concerned, if any.
    result_version VARCHAR, -- The same as version, to join with result tables.
    model VARCHAR, -- The model or group concerned, or NULL for the whole entry.
    name VARCHAR, -- What was checked.
    value DOUBLE, -- The statistic, where there is one.
    severity VARCHAR, -- ok, warning or error.
    message VARCHAR -- The finding in words.
);
