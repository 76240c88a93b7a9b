from tests.lifeledger.readers.advice import advice  # noqa: F401
