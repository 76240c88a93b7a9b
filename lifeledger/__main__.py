"""`python -m lifeledger`, for when the `lifeledger` script is not on the path."""

from lifeledger.orchestration.cli.app import main

if __name__ == "__main__":
    main()
