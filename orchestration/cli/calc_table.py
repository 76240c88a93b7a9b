"""The life table that `calc --table` names."""

from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.project import Project
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.settings.entry import Reference
from lifeledger.settings.project import FILE_NAME


def open_life_table(name: str, folder: Path) -> LifeTable:
    """From a file, or else from the project's `NAME` or `NAME@VERSION`."""
    if Path(name).is_file():
        from lifeledger.sections.life_tables.api import read_life_table

        return read_life_table(name)
    if (folder / FILE_NAME).is_file():
        ledger, reference = Project.open(folder).ledger, Reference.parse("life_tables", name)
        if version := ledger.resolve(reference):
            return LifeTable.from_stored(ledger.stored(reference, version))
    raise InputError(
        f'--table is "{name}", which is neither a file nor a life table of a project in '
        f"{folder.resolve()}. Check the name, or run `lifeledger refresh` there first."
    )
