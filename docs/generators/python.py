"""The Python page, from `lifeledger.__all__` and the members that are promised here."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import lifeledger
from docs.generators.markdown import docstring, link, paragraph, table
from lifeledger import calc
from lifeledger.api.result import Result

_FLAGS = {
    "converged": "Whether every fit behind it converged.",
    "at_boundary": "Whether any estimate is on a boundary.",
}


def _rows_of(name: str) -> str:
    return f"The rows of {link(name, 'tables.md')}."


_MARKOV = {"assumptions": _rows_of("economic_assumptions"), "write_xlsx": None}

# Every member that is promised, with its meaning, or None to take its docstring. To add one here
# is to keep it in every later release.
PROMISED: Mapping[type, Mapping[str, str | None]] = {
    Result: {
        "diagnostics": f"Its findings, each a {link('Diagnostic')}.",
        "tables": None,
        "plot": None,
    },
    lifeledger.Counts: {
        "frame": _rows_of("counts"),
        "dimensions": "The columns that divide the population, sex first.",
        "most_deprived": "The most deprived level, or None.",
    },
    lifeledger.Cohort: {
        "frame": "The patients, under our column names and in an order of our own.",
        "rows": "Each patient's row number in the input.",
        "exclusions": _rows_of("exclusions"),
    },
    lifeledger.LifeTable: {
        **dict.fromkeys(("frame", "life_expectancy", "inequality", "fits", "residuals")),
        "dimensions": "The columns that divide the table, sex first.",
        "most_deprived": "The most deprived level, or None.",
        **_FLAGS,
        "split_gap": None,
    },
    lifeledger.ExcessHazard: dict.fromkeys(
        (
            *("fits", "coefficients", "corrections", "predictions", "candidates", "tests"),
            *("population_hazard", "deaths", "selected", "converged", "at_boundary", "model"),
        )
    ),
    lifeledger.FittedModel: {
        "name": "Its key under `corrections`.",
        **_FLAGS,
        "last_time": "The end of follow-up, in years.",
        "covariates": "A polars frame of people, made ready for `excess`.",
        "excess": "The excess hazard and its integral from diagnosis: two arrays, with a row for "
        "each person and a column for each time. `parameters` is private.",
    },
    lifeledger.NetSurvival: {
        "frame": _rows_of("net_survival"),
        "curves": _rows_of("net_survival_curves"),
        "crude": _rows_of("crude_probabilities"),
        "conditional": _rows_of("conditional_survival"),
        "tests": _rows_of("net_survival_tests"),
        "sensitivity": _rows_of("net_survival_sensitivity"),
        "strata": _rows_of("net_survival_strata"),
    },
    lifeledger.BackgroundMortality: {
        "cycles": _rows_of("background_mortality"),
        "summary": _rows_of("background_life_years"),
        "draws": _rows_of("background_mortality_draws"),
        **_MARKOV,
    },
    lifeledger.Extrapolated: {
        "cycles": _rows_of("extrapolation_cycles"),
        "summary": _rows_of("extrapolation"),
        "draws": _rows_of("extrapolation_draws"),
        **_MARKOV,
    },
    lifeledger.MortalityRatio: {"frame": _rows_of("mortality_ratio")},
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
    results = [kind for kind in PROMISED if issubclass(kind, Result) and kind is not Result]
    yield paragraph(
        f"""{", ".join(link(kind.__name__) for kind in results)} cannot be changed, show as tables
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
            yield docstring(function)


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
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"
