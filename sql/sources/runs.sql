-- One row for each refresh that ran any step.
CREATE TABLE runs (
    run_id VARCHAR, -- The run's identifier in the Dagster UI.
    started_by VARCHAR, -- command line, schedule, sensor or UI.
    started_at TIMESTAMP, -- When it began, in UTC.
    finished_at TIMESTAMP, -- When it reached publication, in UTC. NULL if it never did.
    outcome VARCHAR, -- success, failure or interrupted.
    computed VARCHAR[], -- The entries that it computed.
    failed VARCHAR[] -- The entries, SQL models and SQL tests that failed in it.
);
