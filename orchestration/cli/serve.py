"""`lifeledger serve`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port.")] = 3000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The UI has no login.")
    ] = "127.0.0.1",
    project: ProjectFolder = Path(),
) -> None:
    """Run the Dagster UI, the schedules and the sensor on the inputs."""
    from lifeledger.orchestration.service import serve

    raise typer.Exit(serve(project, host, port))
