-- Each cluster's effect on the log excess hazard, shrunk towards 0, in models with a random intercept.
CREATE TABLE excess_clusters (
    analysis VARCHAR, -- key: The analysis's name in the settings.
    model VARCHAR, -- key: The model's name.
    cluster VARCHAR, -- key: The value of the column that `cluster` names.
    n DOUBLE, -- count: Its patients, weighted.
    estimate DOUBLE, -- chief figure: The posterior mode of its log excess-hazard ratio, against a cluster at the centre of their distribution.
    se DOUBLE, -- figure: Its standard error, with the uncertainty of the model's parameters. NULL if sd is 0.
    lower DOUBLE, -- figure: The lower limit.
    upper DOUBLE, -- figure: The upper limit.
    converged BOOLEAN, -- flag: Whether the model reached a single maximum. If not, do not use its numbers.
    at_boundary BOOLEAN, -- flag: Whether any of the model's estimates is at zero or infinity, or has no data.
    life_table_converged BOOLEAN, -- flag: Whether the life table's own fit converged.
    life_table_at_boundary BOOLEAN, -- flag: Whether the life table's own fit sits on a boundary.
    life_table_version VARCHAR, -- key: The version of the life table, or NULL if the cohort brought its own rates.
    result_version VARCHAR, -- key: A hash of that version, the cohort and the settings.
    suppressed BOOLEAN -- flag: Too few patients to publish: exports leave the figures out.
);
