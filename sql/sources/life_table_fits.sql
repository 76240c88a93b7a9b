-- Each model behind a table: one for each sex, or one in all for penalised, and one more for each shock year.
CREATE TABLE life_table_fits (
    life_table VARCHAR, -- The table's name in the settings.
    version VARCHAR, -- The table's version.
    life_table_version VARCHAR, -- The same as version, to join with results.
    sex VARCHAR, -- The sex fitted, or NULL if one model covers both.
    first_year INTEGER, -- The first year fitted.
    last_year INTEGER, -- The last year fitted.
    n_cells BIGINT, -- Cells of the counts that have a population.
    deaths DOUBLE, -- Deaths in those cells.
    fitted_deaths DOUBLE, -- Deaths that the fit expects in them.
    deviance DOUBLE, -- The Poisson deviance.
    aic DOUBLE, -- Twice the parameters less twice the Poisson log-likelihood. NULL for methods with no likelihood.
    n_parameters DOUBLE, -- The number of parameters; for a penalised fit, the effective number.
    dispersion DOUBLE, -- Pearson's statistic per degree of freedom, over cells that expect a death. About 1 for Poisson counts.
    knots VARCHAR, -- The age knots, as a JSON list.
    interaction_knots VARCHAR, -- The age knots of the effects of groups and years.
    year_knots VARCHAR, -- The year knots.
    top_band VARCHAR, -- The oldest band of the counts, such as 85+.
    open_band_age DOUBLE, -- The age at which flexible_poisson stood the open band.
    converged BOOLEAN, -- Whether the fit converged.
    at_boundary BOOLEAN -- Whether an estimate of the life table was infinite, and had to be bounded.
);
