"""A source may hold anything, patients included, so it is never drawn."""

from lifeledger.display.tables import Tables


def chief(tables: Tables) -> None:
    return None
