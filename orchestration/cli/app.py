"""The `lifeledger` command. Each command's module loads what it needs only when it runs."""

import os
import re
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from lifeledger import __version__
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli import options
from lifeledger.orchestration.console import escape_what_cannot_be_printed, say
from lifeledger.orchestration.start_up import collect_garbage_rarely
from lifeledger.store.disk import DamagedFileError, StorageError, explain_os_error

COMMANDS = (
    "demo",
    "init",
    "check",
    "refresh",
    "serve",
    "query",
    "inspect",
    "export",
    "report",
    "publish",
    "diff",
    "label",
    "reproduce",
    "clean",
    "calc",
)
STUDIES = ("life-tables", "breakpoints", "frailty", "net-survival", "projections")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lifeledger {__version__}")
        raise typer.Exit


def _before_any_command(
    project: Annotated[Path | None, typer.Option(help="The project's folder.")] = None,
    version: Annotated[
        bool, typer.Option("--version", help="Show the release.", callback=_show_version)
    ] = False,
) -> None:
    """Versioned life tables, and the survival estimates built on them."""
    if project is not None:
        os.environ[options.PROJECT_VARIABLE] = str(project)


def _group(modules: Mapping[str, str], description: str | None = None) -> typer.Typer:
    app = typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, module_name in modules.items():
        module = import_module(f"{__package__}.{module_name}")
        if hasattr(module, "app"):
            app.add_typer(_summarised(module.app), name=name)
        else:
            app.command(name)(module.command)
    return _summarised(app)


def _summarised(app: typer.Typer) -> typer.Typer:
    """List each command with its whole first sentence, which Typer would cut to fit a line."""
    for command in app.registered_commands:
        text = " ".join((command.callback.__doc__ or "").split())
        command.short_help = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    return app


def application() -> typer.Typer:
    app = _group({name: name for name in COMMANDS})
    app.callback()(_before_any_command)
    studies = {name: f"simulate_{name.replace('-', '_')}" for name in STUDIES}
    description = "Run a simulation study of the methods against a known truth."
    app.add_typer(_group(studies, description), name="simulate")
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 on bad input or settings, and 1 otherwise."""
    collect_garbage_rarely()
    escape_what_cannot_be_printed()
    # Work is spread over processes, whose linear algebra must not fight for the cores.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        application()(arguments, prog_name="lifeledger")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except DamagedFileError as error:
        say(f"Error: {error} Run `lifeledger refresh`, or else restore it from a back-up.")
        sys.exit(1)
    except StorageError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"Error: {explain_os_error(error)}")
        sys.exit(1)
