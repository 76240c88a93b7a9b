"""Finding the SQL files that Lifeledger ships."""

from importlib.resources import files
from pathlib import Path


def sql_text(name: str) -> str:
    """The text of one file, such as `staging/counts`."""
    return (_root() / f"{name}.sql").read_text(encoding="utf-8")


def sql_files(folder: str) -> list[Path]:
    return sorted((_root() / folder).glob("*.sql"))


def _root() -> Path:
    return Path(str(files("lifeledger.sql")))
