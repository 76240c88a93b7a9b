"""The commands page, from the typer application."""

import inspect
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer.main

from docs.generators.markdown import link, names, paragraph, table
from lifeledger.orchestration.cli.app import application

# An option is listed once if this many commands take it in the same words.
_COMMON = 3
_HEADINGS = ("Takes", "Default", "Meaning")

Row = tuple[str, str, str]


def blocks() -> Iterator[str]:
    commands = every_command()
    rows = {name: _rows(command) for name, command in commands.items()}
    uses = Counter(row for each in rows.values() for row in each if row[0].startswith("`--"))
    shared: dict[str, Row] = {}
    for row, count in uses.most_common():
        if count >= _COMMON:
            shared.setdefault(row[0].strip("`").split()[0], row)

    yield "# Commands"
    yield paragraph(
        """Every command and option of `lifeledger`. Each is kept in later releases. Results go to
        standard output, and progress and warnings to standard error. The exit code is 0 on
        success, 2 on bad input or settings, and 1 otherwise. `lifeledger --version` shows the
        release, and `--help` works everywhere. `--project` may also stand before the command, or
        in the environment as `LIFELEDGER_PROJECT`. An option that is followed by `...` may be
        repeated."""
    )
    yield " · ".join(map(link, commands))
    yield "## Shared options"
    yield table(_HEADINGS, shared.values())
    for name, command in commands.items():
        common = [flag for flag, row in shared.items() if row in rows[name]]
        arguments = [_usage(each) for each in command.params if each.param_type_name == "argument"]
        yield f"## {name}"
        yield "    " + " ".join(["lifeledger", name, *arguments])
        yield paragraph(command.help + (f" Shared: {names(common)}." if common else ""))
        yield table(_HEADINGS, (row for row in rows[name] if row not in shared.values()))


def every_command() -> dict[str, Any]:
    """The commands that can be run, under names such as `refresh` and `calc smr`."""
    found = {}
    group: Any = typer.main.get_command(application())
    for name, command in group.commands.items():
        members = getattr(command, "commands", {"": command})
        found |= {f"{name} {member}".strip(): each for member, each in members.items()}
    return found


def _rows(command: Any) -> list[Row]:
    hints = get_type_hints(inspect.unwrap(command.callback))
    return [
        (f"`{_usage(each, hints[each.name])}`", _default(each), each.help or "")
        for each in command.params
    ]


def _usage(parameter: Any, hint: Any = None) -> str:
    if parameter.param_type_name == "argument":
        name = parameter.name.upper()
        return parameter.metavar or (name if parameter.required else f"[{name}]")
    flags = "/".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or _value(hint)}{' ...' if parameter.multiple else ''}"


def _value(hint: Any) -> str:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return "|".join(map(str, parts))
    if origin is tuple:
        return " ".join(map(_value, parts))
    if parts:
        return _value(parts[0])
    if members := getattr(hint, "__members__", None):
        return "|".join(str(member.value) for member in members.values())
    return {int: "N", float: "X", str: "TEXT"}.get(hint, "PATH")


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    return "" if parameter.default is None or parameter.default is False else str(parameter.default)
