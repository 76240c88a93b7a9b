"""`lifeledger clean`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder


def command(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List, and remove nothing.")] = False,
    lost: Annotated[
        bool,
        typer.Option("--lost", help="Give up the versions that are damaged and have no back-up."),
    ] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Remove stored files that nothing published needs."""
    from lifeledger.history import cleaning
    from lifeledger.orchestration.turns import taking_turns
    from lifeledger.pipeline.project import Project
    from lifeledger.warehouse.connections import refuse_newer_warehouse

    opened = Project.open(project)
    refuse_newer_warehouse(opened.folder)
    with taking_turns(opened):
        if lost and not dry_run:
            for folder in cleaning.give_up_lost(opened):
                print(f"Gave up {folder.relative_to(opened.folder)}")
        freed = 0
        for folder in cleaning.unneeded(opened):
            freed += cleaning.size_of(folder)
            if not dry_run:
                cleaning.remove(folder)
            print(f"{'Would remove' if dry_run else 'Removed'} {folder.relative_to(opened.folder)}")
    print(f"{freed / 1e6:.1f} MB {'could be' if dry_run else 'were'} freed.")
