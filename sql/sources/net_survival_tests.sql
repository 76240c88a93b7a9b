-- Log-rank-type tests that net survival is the same at every level of a variable.
CREATE TABLE net_survival_tests (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    variable VARCHAR, -- key: The variable whose levels are compared.
    time DOUBLE, -- key: The test uses follow-up to this many years since diagnosis.
    stratified_by VARCHAR, -- flag: What the levels are compared within: compare_strata, and all that standardise adjusts for. NULL if nothing.
    n_patients BIGINT, -- count: Patients in the test: those with no level are left out.
    chi_square DOUBLE, -- figure: The statistic, or NULL if there is nothing to compare.
    degrees_of_freedom BIGINT, -- figure: The levels that have patients at risk together, less one.
    p_value DOUBLE, -- chief figure: The chance of a statistic as large if the curves are the same.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
