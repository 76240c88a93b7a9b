"""`lifeledger export`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say


def command(
    name: Annotated[
        str,
        typer.Argument(
            help="A table (net_survival, history.net_survival), a life table (england, "
            "england@VERSION), a background mortality or extrapolation, or `warehouse` for a "
            "copy of the whole that is safe to hand out."
        ),
    ],
    target: Annotated[Path, typer.Argument(help="The file to write, or for hmd the folder.")],
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="csv, parquet, xlsx, dta, popmort (.dta), ratetable (.rds, .rda), hmd, markov or "
            "duckdb.",
            show_default="from the file's name",
        ),
    ] = None,
    all_groups: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DIMENSION",
            help="Write a life table's rows for all groups of this dimension together.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Write a table or a life table for another program. Small cells are blanked."""
    from lifeledger.exports.formats import export

    result = export(project, name, target, form, all_groups or (), overwrite=force)
    for note in result.diagnostics:
        group = f" ({note.model})" if note.model else ""
        say(f"{'Note' if note.severity == 'ok' else 'Warning'}{group}: {note.message}")
    for path in result.files:
        print(path)
