"""The Python page, from `lifeledger.__all__` and the members that are promised here."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from types import FunctionType
from typing import Any

import lifeledger
from docs.generators.markdown import docstring, link, paragraph, table
from lifeledger import calc
from lifeledger.sections.keywords import KEYWORDS_HEADING
from lifeledger.sections.registry import SECTIONS
from lifeledger.sections.result import Result

_FLAGS = {
    "converged": "Whether every fit behind it converged.",
    "at_boundary": "Whether any estimate is on a boundary.",
}


_RESULTS = [
    kind
    for section in SECTIONS.values()
    for name in section.public
    if inspect.isclass(kind := getattr(lifeledger, name)) and issubclass(kind, Result)
]

# Every member that is promised, with its meaning, or None to take its docstring. To add one is to
# keep it in every later release.
PROMISED: Mapping[type, Mapping[str, str | None]] = {
    Result: {
        "diagnostics": f"Its diagnostics, each a {link('Diagnostic')}.",
        "tables": None,
        "plot": None,
    },
    **{kind: kind._promised for kind in _RESULTS},
    lifeledger.FittedModel: {
        "name": "Its key under `corrections`.",
        **_FLAGS,
        "last_time": "The end of follow-up, in years.",
        "covariates": "A polars frame of people, made ready for `excess`.",
        "excess": "The excess hazard and its integral from diagnosis: two arrays, with a row for "
        "each person and a column for each time. `parameters` is private.",
    },
    lifeledger.Diagnostic: {
        "name": "What was checked.",
        "value": "The figure found, or None.",
        "severity": '"ok", "warning" or "error".',
        "message": "The finding in words.",
        "model": "The model or group concerned, or None.",
    },
    lifeledger.InputError: {},
    calc.Risk: {
        "rate": "Deaths per person-year.",
        "probability": "The probability of dying within `years`.",
        "years": "The length of the cycle.",
    },
    calc.Gompertz: {
        "alpha": "In rate = makeham + alpha exp(beta age).",
        "beta": "The slope of the log rate in age.",
        "makeham": "0 in the plain Gompertz law.",
        **_FLAGS,
        "rate": None,
        "probability": None,
    },
}

_EXAMPLE = """\
```python
import lifeledger

table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
result = lifeledger.net_survival(cohort, table, by=["deprivation"], times=[1, 5])
print(result.frame.select("stratum", "time", "estimate", "lower", "upper"))
result.plot().savefig("survival.png")
```"""


def blocks() -> Iterator[str]:
    yield "# Python"
    yield paragraph(
        """Everything here is kept in later releases. **Every other module, name and member is
        private**, with or without an underscore, and so are the classes' constructors. In the
        folder that `lifeledger demo` makes:"""
    )
    yield _EXAMPLE
    yield paragraph(
        """A table may be given as a polars, pandas or Arrow table, a DuckDB result or a dict of
        columns. Results hold polars frames, with the columns of their namesakes in the
        [warehouse](tables.md), less those that name an entry or a version. `**settings` are the
        keys of the [settings](settings.md). Only `query` needs a project."""
    )
    yield "## Functions"
    yield from _functions(lifeledger, "")
    yield "## Results"
    yield paragraph(
        f"""{", ".join(link(kind.__name__) for kind in _RESULTS)} cannot be changed, show as tables
        at a prompt and in a notebook, and all have these members."""
    )
    yield _members(Result)
    yield from _classes(lifeledger, "")
    yield "## lifeledger.calc"
    yield docstring(calc)
    yield from _functions(calc, "calc.")
    yield from _classes(calc, "calc.")


def _functions(module: Any, prefix: str) -> Iterator[str]:
    for name in module.__all__:
        if inspect.isfunction(function := getattr(module, name)):
            returned = inspect.signature(function).return_annotation
            kind = re.sub(r".*\.", "", getattr(returned, "__name__", str(returned)))
            yield f"### {prefix}{name}"
            yield f"    {_call(name, function)} -> {kind}"
            yield from _described(function)


def _described(function: Any) -> Iterator[str]:
    """Its keywords have a page of their own."""
    text = (inspect.getdoc(function) or "").partition(KEYWORDS_HEADING)[0]
    text, _, example = text.partition("Example:")
    text, _, references = text.partition("References:")
    yield from map(paragraph, text.strip().split("\n\n"))
    if example:
        lines = (line.strip()[4:] for line in example.strip().splitlines())
        yield "\n".join(["```python", *lines, "```"])
    if references:
        yield paragraph(f"See {references}")


def _classes(module: Any, prefix: str) -> Iterator[str]:
    for name in module.__all__:
        if inspect.isclass(kind := getattr(module, name)):
            yield f"### {prefix}{name}"
            yield docstring(kind).partition("\n\n")[0] if PROMISED[kind] else docstring(kind)
            yield _members(kind)


def _members(kind: type) -> str:
    return table(("Member", "Is"), (_member(kind, *each) for each in PROMISED[kind].items()))


def _member(kind: type, name: str, meaning: str | None) -> Sequence[str]:
    member = getattr(kind, name, None)
    shown = _call(name, member) if inspect.isfunction(member) else name
    return f"`{shown}`", meaning or docstring(member)


def _call(name: str, function: Any) -> str:
    """A signature without `self` or types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in _declared(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _declared(function: Any) -> inspect.Signature:
    """With `**settings` as it is written, and not spelt out."""
    plain = FunctionType(function.__code__, {}, argdefs=function.__defaults__)
    plain.__kwdefaults__ = function.__kwdefaults__
    return inspect.signature(plain)
