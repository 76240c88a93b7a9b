"""One module for each `lifeledger` command."""
