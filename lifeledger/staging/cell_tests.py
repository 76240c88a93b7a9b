"""The data tests that counts and ready-made life tables share, and their messages."""

from collections.abc import Sequence
from typing import Any

import duckdb
import polars as pl

from lifeledger.readers.cells import BEFORE_RECODING, Cells
from lifeledger.readers.layout import CELL, VALUE
from lifeledger.readers.numbers import MISSING
from lifeledger.readers.problems import ORIGIN, Problems, place, quoted
from lifeledger.settings.entry import unknown_name
from lifeledger.settings.source import CellSource
from lifeledger.warehouse.sql_files import sql_text

_OPEN = 999  # the last age of an open band, in the SQL


def run_sql(name: str, **frames: pl.DataFrame) -> pl.DataFrame:
    with duckdb.connect(config={"threads": 1}) as connection:
        for table, frame in frames.items():
            connection.register(table, frame.to_arrow())
        return connection.sql(sql_text(name)).pl()


def numbered(columns: Sequence[str]) -> pl.Expr:
    """A number for each combination of the columns' values."""
    return pl.struct(columns).rank("dense")


def band(start: int, end: int | None) -> str:
    if end is None or end >= _OPEN:
        return f"{start}+"
    return str(start) if start == end else f"{start}-{end}"


def stratum_of(row: dict[str, Any], dimensions: Sequence[str]) -> str:
    return ", ".join(
        f"{name} {row[name]}" for name in ("year", *dimensions) if row[name] is not None
    )


def refuse_unused_names(
    source: CellSource, read: Sequence[Cells], problems: Problems, sum_over: Sequence[str] = ()
) -> None:
    """A setting that names a column that no file has would otherwise do nothing, silently."""
    used = {name for cells in read for name in cells.named}
    headings = [name for cells in read for each in cells.layouts for name in each.table.columns]
    settings = {"keep": source.keep, "drop": source.drop, "recode": source.recode}
    for setting, names in {
        **settings,
        "dimensions": source.dimensions,
        "sum_over": sum_over,
    }.items():
        for name in names:
            if name not in used:
                problems.add(
                    f'in "{setting}": {unknown_name("column", name, set(headings))}', read[0].origin
                )


def check_values(cells: Cells, problems: Problems, remedy: str) -> None:
    """Every cell has a number. `remedy` is for marks that stand in a number's place."""
    frame, lacking = cells.frame, pl.col(VALUE).is_null()
    is_empty = pl.col(CELL).is_null() | pl.col(CELL).is_in(MISSING)
    marks = frame.filter(lacking & ~is_empty)[CELL]
    example = marks.mode().sort()[0][:20] if len(marks) else ""
    problems.add_rows(
        frame,
        lacking & ~is_empty,
        f"{cells.measure} is not a number",
        value=CELL,
        remedy=f'If the mark stands for one, give it: marks = {{ "{example}" = 0 }}. {remedy}',
    )
    problems.add_rows(
        frame,
        lacking & is_empty,
        f"{cells.measure} is empty",
        remedy=f'Fill it in, or if empty means none, set marks = {{ "" = 0 }}. {remedy}',
    )


def check_cells(cells: Cells, problems: Problems, *, gaps: bool = True, ages: bool = True) -> None:
    """No negative value or duplicate cell, and bands that meet. Faulty labels are passed over."""
    frame = cells.frame.filter(pl.all_horizontal(pl.col("year", "sex", "age_start").is_not_null()))
    relation = frame.select(
        "year",
        "age_start",
        "age_end",
        position=pl.int_range(pl.len()),
        stratum=numbered(cells.dimensions),
        part=numbered([*cells.summed, BEFORE_RECODING]),
        value=VALUE,
    )

    def failing(test: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        found = run_sql(f"tests/{test}", cells=relation)
        return frame[found["position"]], found

    problems.add_rows(
        failing("negative_values")[0],
        pl.lit(True),
        f"{cells.measure} is negative",
        value=CELL,
        remedy='Correct it. If it is a code for a missing figure, give its number under "marks".',
    )
    if (duplicates := failing("duplicate_cells")[0]).height:
        problems.add(_duplicates_message(duplicates, cells))
    if not ages:
        return
    rows, found = failing("age_bands_meet")
    if (overlaps := rows.filter(~found["is_gap"])).height:
        row = overlaps.row(0, named=True)
        before = frame.row(found.filter(~pl.col("is_gap"))["before"][0], named=True)
        problems.add(
            f"{place(overlaps)}: ages overlap: {band(row['age_start'], row['age_end'])} and "
            f"{band(before['age_start'], before['age_end'])} ({stratum_of(row, cells.dimensions)}). "
            'Correct a wrong label with "recode", or leave a subtotal out with "drop". '
            "A band includes its last age."
        )
    # A row with an unreadable label has been reported, and the gap that it leaves is no news.
    if not gaps or frame.height < cells.frame.height:
        return
    inner = found.filter("is_gap").select(
        "position",
        gap_from=pl.col("covered_to") + 1,
        gap_to=rows.filter(found["is_gap"])["age_start"] - 1,
    )
    missing = pl.concat([inner, failing("age_range_complete")[1]], how="vertical_relaxed")
    if missing.height:
        rows, (_, first, last) = frame[missing["position"]], missing.row(0)
        zeros = ' If rows without deaths are left out, set "absent_is_zero".'
        problems.add(
            f"{place(rows)}: there is a gap in the ages: age {band(first, last)} is missing "
            f"({stratum_of(rows.row(0, named=True), cells.dimensions)}). Add the rows."
            f"{zeros * (cells.measure == 'deaths' and len(cells.layouts) > 0)}"
        )


def _duplicates_message(duplicates: pl.DataFrame, cells: Cells) -> str:
    keys = ["year", *cells.dimensions, *cells.summed, "age_start", "age_end"]
    first = duplicates.join(duplicates.head(1), on=keys, how="semi", nulls_equal=True)
    row = first.row(0, named=True)
    cell = f"{stratum_of(row, cells.dimensions)}, age {band(row['age_start'], row['age_end'])}"
    differing = [
        name[1:]
        for name in first.columns
        if name[0] == "+"
        and first[name].n_unique() > 1
        and cells.frame[name].n_unique() <= max(cells.frame.height / 10, 2)
    ]
    if "sheet" in differing:
        remedy = f'It is on the sheets {quoted(first["+sheet"])}. Choose with "sheet".'
    elif first[ORIGIN].n_unique() > 1:
        remedy = f"It is in {quoted(first[ORIGIN])}. Read only one of them."
    elif differing:
        name = differing[0]
        add_up = f'add them up with sum_over = ["{name}"], ' * (
            cells.measure in ("deaths", "population")
        )
        remedy = (
            f'They differ in "{name}" ({quoted(first[f"+{name}"], most=3)}): {add_up}hold them '
            f'apart with dimensions = ["{name}"], or choose with "keep".'
        )
    else:
        remedy = "Delete the repeats."
    count = duplicates.n_unique(keys)
    more = f" and {count - 1:,} more" if count > 1 else ""
    return f"{place(first)}: duplicate cells ({cell}){more}. {remedy}"
