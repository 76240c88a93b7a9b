"""`lifeledger init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli.options import ProjectFolder


def command(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to start.")] = None,
    project: ProjectFolder = Path(),
) -> None:
    """Start a project: write a commented lifeledger.toml."""
    path = (folder or project) / "lifeledger.toml"
    if path.parent.is_file():
        raise InputError(f"{path.parent} is a file. Name a folder, new or not.")
    if path.exists():
        raise InputError(f"{path} exists already, and is unchanged. Edit it, or name a new folder.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((files("lifeledger.starters") / path.name).read_bytes())
    print(f"Wrote {path}. Point it at your files, then run `lifeledger refresh`.")
