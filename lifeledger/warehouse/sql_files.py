"""Finding SQL files: those that Lifeledger ships, and a project's own."""

from importlib.resources import files
from pathlib import Path

WAREHOUSE = "warehouse.duckdb"


def sql_text(name: str) -> str:
    """The text of one file, such as `staging/counts`."""
    return (_root() / f"{name}.sql").read_text(encoding="utf-8")


def sql_files(folder: str) -> list[Path]:
    return sorted((_root() / folder).glob("*.sql"))


def _root() -> Path:
    return Path(str(files("lifeledger_sql")))


def user_sql_files(project_folder: Path, folder: str) -> list[Path]:
    """The files that a user keeps in `sql` or `sql/tests`, less editors' hidden ones."""
    return sorted((project_folder / folder).glob("[!.]*.sql"))
