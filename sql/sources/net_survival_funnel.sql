-- Each area's survival against control limits around that of all areas together.
CREATE TABLE net_survival_funnel (
    analysis VARCHAR, -- key: The entry's name in the settings.
    life_table VARCHAR, -- key: The life table's name.
    life_table_version VARCHAR, -- key: The life table's version.
    result_version VARCHAR, -- key: A hash of the inputs' versions and the settings.
    stratum VARCHAR, -- key: all, or like sex=male,deprivation=1.
    pooled VARCHAR, -- key: The stratum of all areas together. Rows that share it, standard and time make one funnel.
    level VARCHAR, -- key: The area: the stratum's level of the variable that funnel names.
    standard VARCHAR, -- key: The standard, as in net_survival, or NULL if not standardised.
    time DOUBLE, -- key: Years since diagnosis.
    estimate DOUBLE, -- chief figure: The area's survival.
    precision DOUBLE, -- figure: One over its variance on the funnel's scale. NULL if it has none there.
    target DOUBLE, -- figure: Survival in the pooled stratum.
    scale VARCHAR, -- flag: log_log, or log if the target is 1 or more.
    lower_95 DOUBLE, -- figure: The lower 95% control limit at that precision.
    upper_95 DOUBLE, -- figure: The upper 95% control limit.
    lower_998 DOUBLE, -- figure: The lower 99.8% control limit.
    upper_998 DOUBLE, -- figure: The upper 99.8% control limit.
    z DOUBLE, -- figure: Standard errors above the target, on the funnel's scale.
    position VARCHAR, -- figure: within, above 95%, above 99.8%, below 95% or below 99.8%.
    overdispersion DOUBLE, -- figure: The sum of z squared over the funnel's unsuppressed areas, divided by their number less one. Chance gives 1.
    overdispersion_p DOUBLE, -- figure: The chance of one as large if all areas are the same.
    converged BOOLEAN, -- flag: Whether the life table's fit converged.
    at_boundary BOOLEAN, -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
    suppressed BOOLEAN -- flag: Too small or unstable to publish: exports leave the figures out.
);
