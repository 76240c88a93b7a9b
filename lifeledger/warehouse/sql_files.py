"""Finding SQL files: those that Lifeledger ships, and a project's own."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

WAREHOUSE = "warehouse.duckdb"


def sql_text(name: str) -> str:
    """The text of one file, such as `staging/counts`."""
    return (_root() / f"{name}.sql").read_text(encoding="utf-8")


def sql_files(folder: str) -> list[Path]:
    return sorted((_root() / folder).glob("*.sql"))


def _root() -> Path:
    return Path(str(files("lifeledger.sql")))


def user_sql_files(
    project_folder: Path, folders: Sequence[str] = ("sql", "sql/tests")
) -> list[Path]:
    """A project's own models and tests, less editors' hidden files."""
    return [path for each in folders for path in sorted((project_folder / each).glob("[!.]*.sql"))]
