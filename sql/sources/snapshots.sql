-- The size of each source, and of each SQL model that runs before the fit. Their rows are not here.
CREATE TABLE snapshots (
    source VARCHAR, -- key: The name of the source or the model.
    version VARCHAR, -- key: A hash of a source's content, or of a model's text and inputs.
    kind VARCHAR, -- key: source or model.
    n_rows BIGINT, -- chief count: Its rows.
    n_columns INTEGER -- figure: Its columns.
);
