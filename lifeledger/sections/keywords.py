"""The keywords of a public function, shown by `help()` as its settings class declares them."""

import inspect
import json
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from lifeledger.settings.entry import Settings

_Function = TypeVar("_Function", bound=Callable[..., Any])
KEYWORDS_HEADING = "Keywords:"


class _Source(str):
    """Python source, which a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def keywords_of(
    *kinds: type[Settings], without: Collection[str] = (), also: Mapping[str, FieldInfo] = {}
) -> Callable[[_Function], _Function]:
    """Spell out a function's `**settings` in its signature and its docstring.

    The function itself is unchanged, so a misspelt keyword still gets the settings' own message.
    """

    def spell_out(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        fields = {
            name: field
            for declared in (*(kind.model_fields for kind in kinds), also)
            for name, field in declared.items()
            if name not in without and name not in signature.parameters
        }
        keywords = [_parameter(name, field) for name, field in fields.items()]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords])
        lines = (
            textwrap.fill(
                f"{name}: {field.description}",
                92,
                initial_indent=" " * 4,
                subsequent_indent=" " * 8,
            )
            for name, field in fields.items()
        )
        described = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = "\n".join([described, "", KEYWORDS_HEADING, *lines])
        return function

    return spell_out


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    default = _Source("...") if field.default_factory else field.default
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else default,
        annotation=_Source(" | ".join(_accepted(field.annotation, field.metadata))),
    )


def _accepted(annotation: Any, metadata: Sequence[Any] = (), loose: bool = False) -> list[str]:
    """The types that a caller may give, which are more than the one that a setting keeps.

    A validator that runs first takes shorthands: one item for a list, a name for a table, a year
    for a date, a number for a label.
    """
    origin, parts = get_origin(annotation), get_args(annotation)
    shorthand = any(isinstance(each, BeforeValidator) for each in metadata)
    if origin is Annotated:
        return _accepted(parts[0], [*metadata, *parts[1:]], loose)
    if origin in (Union, UnionType):
        found = [kind for part in parts for kind in _accepted(part, metadata, loose)]
        return sorted(dict.fromkeys(found), key=lambda kind: kind == "None")
    if origin is Literal:
        return [f"Literal[{', '.join(map(json.dumps, parts))}]"]
    if origin is tuple:
        item = _accepted(parts[0], loose=shorthand)
        if parts[1] is not ...:
            return [f"Sequence[{' | '.join(item)}]"]
        return [f"Iterable[{' | '.join(item)}]", *item * shorthand]
    if origin is dict:
        return [f"Mapping[str, {' | '.join(_accepted(parts[1]))}]"]
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        names_a_file = shorthand and "path" in annotation.model_fields
        return ["Mapping[str, Any]", *["str"] * shorthand, *["PathLike[str]"] * names_a_file]
    if annotation is date:
        return ["date", "str", *["int"] * loose]
    if annotation is str and shorthand:
        return ["str", "float"]
    return ["None" if annotation is NoneType else getattr(annotation, "__name__", "Any")]
