"""The SQL that Lifeledger ships, installed as `lifeledger.sql`."""
