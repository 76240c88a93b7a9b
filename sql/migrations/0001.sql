-- From an empty file to format 1.
CREATE SCHEMA history;

CREATE TABLE warehouse_info (format INTEGER, software VARCHAR, published_at TIMESTAMP);
INSERT INTO warehouse_info VALUES (1, NULL, NULL);

COMMENT ON TABLE warehouse_info IS 'One row about this file.';
COMMENT ON COLUMN warehouse_info.format IS 'The version of the file''s layout.';
COMMENT ON COLUMN warehouse_info.software IS 'The release of Lifeledger that built the file.';
COMMENT ON COLUMN warehouse_info.published_at IS 'When the file was built, in UTC.';
