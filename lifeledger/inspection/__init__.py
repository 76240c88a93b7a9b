"""What `lifeledger inspect` says of a file."""
