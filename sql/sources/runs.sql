-- One row for each refresh that ran any step.
CREATE TABLE runs (
    run_id VARCHAR, -- key: The run's identifier in the Dagster UI.
    started_by VARCHAR, -- flag: command line, schedule, sensor or UI.
    started_at TIMESTAMP, -- flag: When it began, in UTC.
    finished_at TIMESTAMP, -- flag: When it reached publication, in UTC. NULL if it never did.
    outcome VARCHAR, -- flag: success, failure or interrupted.
    computed VARCHAR[], -- flag: The entries that it computed.
    failed VARCHAR[] -- flag: The entries, SQL models and SQL tests that failed in it.
);
