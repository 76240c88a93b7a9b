"""The files of a project's folder, beside its data."""

import glob
from pathlib import Path

WAREHOUSE = "warehouse.duckdb"


def model_files(project_folder: Path) -> list[Path]:
    """Those anywhere under `sql/`, outside `sql/tests/`. The nearest the top come first."""
    tests = set(sql_test_files(project_folder))
    return [path for path in _under(project_folder / "sql", "*.sql") if path not in tests]


def sql_test_files(project_folder: Path) -> list[Path]:
    return _under(project_folder / "sql" / "tests", "*.sql")


def column_test_files(project_folder: Path) -> list[Path]:
    return [path for each in ("*.yml", "*.yaml") for path in _under(project_folder / "sql", each)]


def user_sql_files(project_folder: Path) -> list[Path]:
    """Every file of a project's own models and tests."""
    kinds = (model_files, sql_test_files, column_test_files)
    return [path for kind in kinds for path in kind(project_folder)]


def _under(folder: Path, pattern: str) -> list[Path]:
    # Unlike Path.rglob, this follows links, and passes over editors' hidden files and folders.
    found = glob.glob(f"**/{pattern}", root_dir=folder, recursive=True)  # noqa: PTH207
    paths = (folder / each for each in found)
    return sorted(filter(Path.is_file, paths), key=lambda path: (len(path.parts), path))
