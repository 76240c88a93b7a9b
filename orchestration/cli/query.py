"""`lifeledger query`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder, TableFormat
from lifeledger.orchestration.console import show


def command(
    sql: Annotated[str, typer.Argument(help="One statement that only reads.")],
    form: TableFormat = "table",
    project: ProjectFolder = Path(),
) -> None:
    """Run read-only SQL on the warehouse."""
    from lifeledger.warehouse.query import answering

    with answering(sql, (), project) as answer:
        show(answer.columns, answer.fetchall(), form)
