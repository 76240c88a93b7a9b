"""The entries of `lifeledger.toml`, checked once into typed objects."""
