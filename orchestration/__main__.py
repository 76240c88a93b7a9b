"""`python -m orchestration`, for when the `lifeledger` script is not on the path."""

from orchestration.cli import main

if __name__ == "__main__":
    main()
