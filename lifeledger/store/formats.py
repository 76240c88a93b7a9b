"""The format of what a project stores, and the way from each format to the next.

One number covers `.lifeledger/` and the warehouse. A new format raises `FORMAT`, and adds a
function here for the folder and `sql/migrations/NNNN.sql` for the warehouse.
"""

import os
from collections.abc import Callable
from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.store.disk import DamagedFileError, StorageError, read_json, write_json

FORMAT = 1


def _create(folder: Path) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    folder.chmod(0o700)
    (folder / ".gitignore").write_text("*\n")


# Each brings the folder to that format from the one before, and is safe to run twice.
MIGRATIONS: dict[int, Callable[[Path], None]] = {1: _create}


def refuse_newer(found: int, path: Path) -> None:
    if found > FORMAT:
        raise InputError(
            f"{path} has format {found}, and this Lifeledger knows formats up to {FORMAT}. "
            "It has been left untouched. Upgrade Lifeledger."
        )


def format_of(folder: Path) -> int:
    """The format of a `.lifeledger/` folder, or 0 if there is none yet."""
    path = folder / "format.json"
    try:
        found = read_json(path) if path.exists() else 0
    except DamagedFileError:
        found = None
    except PermissionError:
        _refuse_other_user(folder)
        raise
    if not isinstance(found, int):
        raise StorageError(
            f"{path} is damaged. Restore it from a back-up or, if no newer Lifeledger has "
            "refreshed this project, delete it. No result is lost with it."
        )
    refuse_newer(found, folder)
    return found


def _refuse_other_user(folder: Path) -> None:
    """What they wrote, root included, would be closed to the owner's next refresh."""
    if os.name != "nt" and folder.exists() and (owner := folder.stat().st_uid) != os.geteuid():
        try:
            name = folder.owner()
        except KeyError:
            name = f"#{owner}"
        raise InputError(
            f"{folder} belongs to the user {name}, so nothing was changed. Run this as that user "
            f'(sudo -u "{name}" ...), or take the project over with chown -R.'
        )


def migrate(folder: Path) -> None:
    _refuse_other_user(folder)
    for target in range(format_of(folder) + 1, FORMAT + 1):
        MIGRATIONS[target](folder)
        write_json(folder / "format.json", target)
