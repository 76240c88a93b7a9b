"""The one reader of counts, life tables and cohorts. `table.read_tables` is the way in."""
