"""`lifeledger calc`: background mortality by hand. Only `--table` loads the numerics."""

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifeledger import calc
from lifeledger.lifetable_models.background.formulas import Interpolation
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli.calc_arguments import parse_ages, parse_length, parse_points
from lifeledger.orchestration.cli.options import ProjectFolder, TableFormat

if TYPE_CHECKING:
    from lifeledger.sections.life_tables.lookup import MortalityCurve

app = typer.Typer(
    help="Background mortality by hand. Needs no project.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Row = Mapping[str, float | bool | None]


_LENGTHS = "year, quarter, month, week, day, or a number of them such as 28d, 6m or 5y"

Cycle = Annotated[str, typer.Option(help=f"The cycle's length: {_LENGTHS}.")]
Points = Annotated[
    list[str] | None,
    typer.Option("--point", metavar="AGE=RATE", help="A known rate. Repeat it for each age."),
]
Table = Annotated[
    str | None, typer.Option(help="A life table: a file, or the name of one in the project.")
]
Year = Annotated[int | None, typer.Option(help="The table's year. Default: its last observed.")]
Sex = Annotated[str | None, typer.Option(help="The table's sex: male or female.")]
Deprivation = Annotated[int | None, typer.Option(help="The table's group. Default: all.")]
Region = Annotated[str | None, typer.Option(help="The table's region. Default: all.")]


@app.command()
def smr(
    ratio: Annotated[float, typer.Option("--smr", help="The standardised mortality ratio.")],
    rate: Annotated[float | None, typer.Option(help="The population's annual rate.")] = None,
    probability: Annotated[float | None, typer.Option(help="Or its annual probability.")] = None,
    cycle: Cycle = "year",
    shown: TableFormat = "table",
) -> None:
    """Multiply a population's rate by a mortality ratio, and give the probability of death."""
    population = calc.convert(rate=rate, probability=probability)
    _print(vars(calc.smr(population.rate, ratio, parse_length(cycle))), shown)


@app.command()
def deale(
    observed: Annotated[float, typer.Option(help="The patients' life expectancy, in years.")],
    background: Annotated[
        float | None, typer.Option(help="The population's. Default: the table's at --age.")
    ] = None,
    table: Table = None,
    age: Annotated[int | None, typer.Option(help="The patients' age, with --table.")] = None,
    year: Year = None,
    sex: Sex = None,
    deprivation: Deprivation = None,
    region: Region = None,
    project: ProjectFolder = Path(),
    shown: TableFormat = "table",
) -> None:
    """Turn two life expectancies into an excess rate: 1/observed - 1/background."""
    curve = _curve(table, project, year, sex=sex, deprivation=deprivation, region=region)
    beside = {}
    if curve is not None and age is not None:
        beside = {
            "table_life_expectancy": curve.life_expectancy(age),
            "table_rate": curve.rate(age),
        }
        background = curve.life_expectancy(age) if background is None else background
    if background is None or (curve is None) != (age is None):
        raise InputError("Give --background, or both --table and --age.")
    excess = calc.deale(observed, background)
    _print({"excess_rate": excess, "background_rate": 1 / background, **beside}, shown)
    _note("DEALE is rough: it takes mortality as constant with age.", compared=curve is not None)


@app.command()
def gompertz(
    points: Points = None,
    ages: Annotated[
        str, typer.Option(help="The ages to print: a list such as 60,65, or FIRST:LAST:STEP.")
    ] = "50:90:5",
    makeham: Annotated[
        bool, typer.Option("--makeham", help="Add a rate that does not depend on age.")
    ] = False,
    table: Table = None,
    fit_ages: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FIRST LAST", help="Fit to the table's rates at these ages."),
    ] = None,
    year: Year = None,
    sex: Sex = None,
    deprivation: Deprivation = None,
    region: Region = None,
    cycle: Cycle = "year",
    project: ProjectFolder = Path(),
    shown: TableFormat = "table",
) -> None:
    """Fit rate = alpha exp(beta age) to two or more points, or to a range of a table's ages."""
    curve = _curve(table, project, year, sex=sex, deprivation=deprivation, region=region)
    if points and fit_ages is None:
        law = calc.gompertz(*parse_points(points), makeham=makeham)
    elif curve is not None and fit_ages is not None and not points:
        law = calc.gompertz(*curve.points(*fit_ages), makeham=makeham)
    else:
        raise InputError("Give --point AGE=RATE twice or more, or else --table and --fit-ages.")
    years = parse_length(cycle)
    rows = [
        {"age": age, "rate": law.rate(age), "probability": law.probability(age, years)}
        | ({} if curve is None else {"table_rate": curve.rate(age)})
        for age in parse_ages(ages)
    ]
    _print(vars(law) if makeham else {"alpha": law.alpha, "beta": law.beta}, shown, rows)
    if points and len(points) == 2:
        _note("A curve through two points is rough.", compared=curve is not None)


@app.command()
def interpolate(
    age: Annotated[float, typer.Option(help="The age whose rate is wanted.")],
    points: Points = None,
    method: Annotated[
        Interpolation, typer.Option(help="A line in the rate or its log.")
    ] = "linear",
    cycle: Cycle = "year",
    shown: TableFormat = "table",
) -> None:
    """Give the rate at an age between known points."""
    rate = calc.interpolate(age, *parse_points(points or ()), method)
    _print(vars(calc.convert(rate=rate, to_years=parse_length(cycle))), shown)


@app.command()
def convert(
    rate: Annotated[float | None, typer.Option(help="A rate per --from.")] = None,
    probability: Annotated[float | None, typer.Option(help="Or a probability over --from.")] = None,
    source: Annotated[str, typer.Option("--from", help=f"The given length: {_LENGTHS}.")] = "year",
    target: Annotated[str, typer.Option("--to", help="The wanted length.")] = "year",
    shown: TableFormat = "table",
) -> None:
    """Convert between rates and probabilities, and between cycle lengths."""
    years = parse_length(target)
    risk = calc.convert(
        rate=rate, probability=probability, from_years=parse_length(source), to_years=years
    )
    _print(vars(risk) | {"rate_per_cycle": risk.rate * years}, shown)


def _curve(
    table: str | None, project: Path, year: int | None, **levels: str | int | None
) -> "MortalityCurve | None":
    if table is None:
        if given := [name for name, value in {"year": year, **levels}.items() if value is not None]:
            raise InputError(f"--{given[0]} picks rates from a life table. Give --table too.")
        return None

    from lifeledger.orchestration.cli.calc_table import open_life_table
    from lifeledger.sections.life_tables.lookup import mortality_curve

    curve = mortality_curve(open_life_table(table, project), year, levels)
    for diagnostic in curve.flags.diagnostics():
        typer.echo(f"Warning: {diagnostic.message}", err=True)
    return curve


def _note(caution: str, *, compared: bool) -> None:
    typer.echo(caution if compared else f"{caution} Add --table to compare with one.", err=True)


def _print(figures: Row, shown: str, rows: Sequence[Row] = ()) -> None:
    if shown == "json":
        typer.echo(json.dumps({**figures, **({"ages": rows} if rows else {})}, indent=2))
    elif shown == "csv":
        flat = [{**row, **figures} for row in rows] or [dict(figures)]
        writer = csv.DictWriter(sys.stdout, list(flat[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(flat)
    else:
        _columns([[name, _text(value)] for name, value in figures.items()])
        if rows:
            typer.echo()
            _columns([list(rows[0]), *([_text(value) for value in row.values()] for row in rows)])


def _text(value: float | bool | None) -> str:
    return (
        "" if value is None else str(value).lower() if isinstance(value, bool) else f"{value:.7g}"
    )


def _columns(lines: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())
