"""The files of a project's folder, beside its data."""

from collections.abc import Sequence
from pathlib import Path

WAREHOUSE = "warehouse.duckdb"


def user_sql_files(
    project_folder: Path, folders: Sequence[str] = ("sql", "sql/tests")
) -> list[Path]:
    """A project's own models and tests, less editors' hidden files."""
    return [path for each in folders for path in sorted((project_folder / each).glob("[!.]*.sql"))]
