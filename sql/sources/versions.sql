-- Every published version of every entry, current or not.
CREATE TABLE versions (
    section VARCHAR, -- key: The entry's section, such as life_tables.
    name VARCHAR, -- key: The entry's name in the settings.
    version VARCHAR, -- key: A hash of the cleaned input, the settings that matter and the method's revision.
    created_at TIMESTAMP, -- flag: When it was first computed, in UTC.
    is_current BOOLEAN, -- flag: Whether the tables in schema main show this version.
    labels VARCHAR[], -- flag: Labels given with `lifeledger label`.
    method VARCHAR, -- flag: The method of a life table.
    settings VARCHAR, -- flag: The entry's settings, as JSON. Of a cohort, only its rules, since a filter may name patients.
    inputs VARCHAR, -- flag: The version of each entry that it was computed from, as JSON.
    input_hash VARCHAR, -- flag: A hash of the data alone.
    software VARCHAR -- flag: The release of Lifeledger that computed it.
);
