-- Each model behind a table: one for each sex, or one in all for penalised, and one more for each shock year.
CREATE TABLE life_table_fits (
    life_table VARCHAR, -- key: The table's name in the settings.
    version VARCHAR, -- key: The table's version.
    life_table_version VARCHAR, -- key: The same as version, to join with results.
    sex VARCHAR, -- key: The sex fitted, or NULL if one model covers both.
    first_year INTEGER, -- key: The first year fitted.
    last_year INTEGER, -- key: The last year fitted.
    n_cells BIGINT, -- count: Cells of the counts that have a population.
    deaths DOUBLE, -- count: Deaths in those cells.
    fitted_deaths DOUBLE, -- figure: Deaths that the fit expects in them.
    deviance DOUBLE, -- figure: The Poisson deviance.
    aic DOUBLE, -- figure: Twice the parameters less twice the Poisson log-likelihood. NULL for methods with no likelihood.
    n_parameters DOUBLE, -- figure: The number of parameters; for a penalised fit, the effective number.
    dispersion DOUBLE, -- figure: Pearson's statistic per degree of freedom, over cells that expect a death. About 1 for Poisson counts.
    knots VARCHAR, -- flag: The age knots, as a JSON list.
    interaction_knots VARCHAR, -- flag: The age knots of the effects of groups and years.
    year_knots VARCHAR, -- flag: The year knots.
    top_band VARCHAR, -- flag: The oldest band of the counts, such as 85+.
    open_band_age DOUBLE, -- figure: The age at which flexible_poisson stood the open band.
    converged BOOLEAN, -- flag: Whether the fit converged.
    at_boundary BOOLEAN -- flag: Whether an estimate of the life table was infinite, and had to be bounded.
);
