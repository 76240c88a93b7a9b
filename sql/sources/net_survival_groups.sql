-- The levels that are groups of other levels, such as colorectal among sites.
CREATE TABLE net_survival_groups (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    variable VARCHAR, -- key: One of the by variables.
    level VARCHAR, -- key: The group, as net_survival_strata has it.
    member VARCHAR -- key: A level in the group. It is never itself a group.
);
