"""`lifeledger reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder


def command(
    version: Annotated[str, typer.Argument(help="NAME, NAME@VERSION, a version or a label.")],
    project: ProjectFolder = Path(),
) -> None:
    """Compute a past result again from what is stored, and check that it is the same."""
    from lifeledger.history.lookup import entry_of, find_versions
    from lifeledger.history.reproduction import reproduce
    from lifeledger.pipeline.project import Project
    from lifeledger.pipeline.snapshot import Snapshot

    opened, all_agree = Project.open(project), True
    for each in reproduce(opened, find_versions(opened, Snapshot.of(opened), version)):
        print(f"{entry_of(each.stored)}@{each.stored.version}: {each.message}", flush=True)
        all_agree &= each.agrees
    raise typer.Exit(0 if all_agree else 1)
