-- The variables and levels of each stratum, to filter and pivot by.
CREATE TABLE excess_strata (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: Like sex=male,stage=2.
    position BIGINT, -- flag: The variable's place in the stratum's label, from 1.
    variable VARCHAR, -- key: One of the by variables.
    level VARCHAR -- key: Its level.
);
