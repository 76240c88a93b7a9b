-- Whether each entry, SQL model and SQL test was up to date when the warehouse was published.
CREATE TABLE status (
    section VARCHAR, -- key: The entry's section, or sql_models or sql_tests.
    name VARCHAR, -- key: The name in the settings, or of the SQL file.
    version VARCHAR, -- flag: The version in schema main, which is the last good one. NULL if none.
    stale BOOLEAN, -- flag: Whether it fails to reflect the project's present settings and files. For a test, whether it did not pass.
    reason VARCHAR -- flag: Why it is stale.
);
