"""`lifeledger/__init__.pyi`, through which editors and type checkers see every keyword."""

import inspect
import re
import textwrap
from collections.abc import Callable

import lifeledger
from lifeledger import calc

_OPENING = """\
# Written by `make docs`. Change the functions and their settings classes, not this file.
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from polars import DataFrame

from lifeledger import calc as calc
"""
_QUALIFIER = re.compile(r"\b(?:[a-z_]+\.)+(?=[A-Z])")


def text() -> str:
    imports, functions = [], []
    for name in lifeledger.__all__:
        member = getattr(lifeledger, name)
        if inspect.isfunction(member) and hasattr(member, "__signature__"):
            functions.append(_function(member))
        elif member is not calc:
            imports.append(f"from {member.__module__} import {name} as {name}\n")
    listed = "".join(f'    "{name}",\n' for name in lifeledger.__all__)
    names = f"\n__version__: str\n__all__ = [\n{listed}]\n"
    return "".join([_OPENING, *sorted(imports), names, *functions])


def _function(function: Callable[..., object]) -> str:
    signature, lines, previous = inspect.signature(function), [], None
    for each in signature.parameters.values():
        if previous == each.POSITIONAL_ONLY != each.kind:
            lines.append("/")
        if each.kind == each.KEYWORD_ONLY != previous:
            lines.append("*")
        lines.append(f"{each.name}: {_type(each.annotation)}")
        if each.default is not each.empty:
            lines[-1] += f" = {each.default!r}"
        previous = each.kind
    parameters = "".join(f"    {line},\n" for line in lines)
    described = textwrap.indent(f'"""{inspect.getdoc(function)}\n"""', "    ")
    returned = _type(signature.return_annotation)
    return f"\ndef {function.__name__}(\n{parameters}) -> {returned}:\n{described}\n"


def _type(annotation: object) -> str:
    written = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return _QUALIFIER.sub("", written)
