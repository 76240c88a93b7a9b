query(replace({{ select }}, '<file>', coalesce('"' || replace(warehouse, '"', '""') || '".', '')))
WHERE _table = life_table
    AND _year = year
    AND _sex IS NOT DISTINCT FROM sex
    AND _area IS NOT DISTINCT FROM area
    -- An area lies in one region and one group, which need not be named with it.
    AND (_deprivation IS NOT DISTINCT FROM deprivation OR (area IS NOT NULL AND deprivation IS NULL))
    AND (_region IS NOT DISTINCT FROM region OR (area IS NOT NULL AND region IS NULL))
