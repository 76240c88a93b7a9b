-- Every published version of every life table, current or not.
-- life_table: The life table's name in the settings.
-- version: The version, for `life_table = "NAME@VERSION"` and `lifeledger diff`.
-- created_at: When it was first computed, in UTC.
-- is_current: Whether the tables in schema main show this version.
-- method: How it was made.
-- settings: Its settings, as JSON.
-- input_hash: A hash of the counts or rates that it was made from.
-- labels: Labels given with `lifeledger label`.
SELECT name AS life_table, version, created_at, is_current, method, settings, input_hash, labels
FROM versions
WHERE section = 'life_tables'
ORDER BY life_table, created_at
