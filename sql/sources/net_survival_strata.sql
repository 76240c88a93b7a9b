-- The variables and levels of each stratum, to filter and pivot by.
CREATE TABLE net_survival_strata (
    analysis VARCHAR, -- The entry's name in the settings.
    life_table VARCHAR, -- The life table's name.
    life_table_version VARCHAR, -- The life table's version.
    result_version VARCHAR, -- A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- all, or like sex=male,deprivation=1.
    position BIGINT, -- The variable's place in the stratum's label, from 1.
    variable VARCHAR, -- One of the by variables, or window.
    level VARCHAR -- Its level.
);
