-- Every published version of every entry, current or not.
CREATE TABLE versions (
    section VARCHAR, -- The entry's section, such as life_tables.
    name VARCHAR, -- The entry's name in the settings.
    version VARCHAR, -- A hash of the cleaned input, the settings that matter and the method's revision.
    created_at TIMESTAMP, -- When it was first computed, in UTC.
    is_current BOOLEAN, -- Whether the tables in schema main show this version.
    labels VARCHAR[], -- Labels given with `lifeledger label`.
    method VARCHAR, -- The method of a life table.
    settings VARCHAR, -- The entry's settings, as JSON. Of a cohort, only its rules, since a filter may name patients.
    inputs VARCHAR, -- The version of each entry that it was computed from, as JSON.
    input_hash VARCHAR, -- A hash of the data alone.
    software VARCHAR -- The release of Lifeledger that computed it.
);
