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
    patients: Annotated[
        bool,
        typer.Option(
            "--patients",
            help="Also erase past versions' patient rows. Their results stay, but can no longer "
            "be reproduced.",
        ),
    ] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Remove stored files that nothing published needs."""
    from lifeledger.history import cleaning
    from lifeledger.history.lookup import entry_of
    from lifeledger.orchestration.console import say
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
        for stored in cleaning.with_old_patients(opened) if patients else ():
            freed += sum(map(cleaning.size_of, stored.private_files))
            if not dry_run:
                stored.erase_private()
            verb = "Would erase" if dry_run else "Erased"
            print(f"{verb} the patients' rows of {entry_of(stored)}@{stored.version}")
        if patients and (aside := opened.ledger.folder / "set_aside").exists():
            say(f"Warning: {aside} may hold patients' rows too. Delete it if you need none of it.")
    print(f"{freed / 1e6:.1f} MB {'could be' if dry_run else 'were'} freed.")
