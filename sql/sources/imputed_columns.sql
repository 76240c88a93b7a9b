-- How much was missing in each column of a cohort that is imputed. Values are assumed missing at random.
CREATE TABLE imputed_columns (
    cohort VARCHAR, -- key: The cohort's name in the settings.
    version VARCHAR, -- key: The cohort's version.
    variable VARCHAR, -- key: The imputed column.
    n BIGINT, -- count: The patients analysed. A patient split into several rows counts once.
    n_missing BIGINT, -- chief count: Those with no value.
    share_missing DOUBLE, -- figure: Their share of the patients, by weight.
    imputations BIGINT, -- flag: The number of completed cohorts that each analysis pools.
    predictors VARCHAR -- flag: The columns of the imputation model, besides vital status and the cumulative hazard.
);
