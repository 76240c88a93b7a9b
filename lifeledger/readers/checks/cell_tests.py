"""The data tests that counts and ready-made life tables share, and their messages."""

import json
from collections.abc import Sequence
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.age_bands import OPEN
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.duplicates import remedy_for
from lifeledger.readers.keys import BEFORE_RECODING
from lifeledger.readers.lengthen import CELL, VALUE
from lifeledger.readers.numbers import MISSING
from lifeledger.readers.problems import Problems, place
from lifeledger.schema.scratch import scratch_database
from lifeledger.schema.sql_files import sql_text
from lifeledger.settings.entry import unknown_name
from lifeledger.settings.source import CellSource

_DASHES = ("-", "\N{EN DASH}", "\N{EM DASH}")


def run_sql(name: str, **frames: pl.DataFrame) -> pl.DataFrame:
    with scratch_database() as connection:
        for table, frame in frames.items():
            connection.register(table, frame.to_arrow())
        return connection.sql(sql_text(name)).pl()


def numbered(columns: Sequence[str]) -> pl.Expr:
    """A number for each combination of the columns' values."""
    return pl.struct(columns).rank("dense") if columns else pl.lit(1)


def band(start: int, end: int | None) -> str:
    if end is None or end >= OPEN:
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
    settings = {
        "keep": list(source.keep),
        "drop": list(source.drop),
        "recode": list(source.recode),
        "dimensions": list(source.dimensions),
        "text": list(source.text),
        "sum_over": list(sum_over),
    }
    for setting, names in settings.items():
        for name in names:
            if name not in used:
                problems.add(
                    f'in "{setting}": {unknown_name("column", name, set(headings))}', read[0].origin
                )


def unmatched_labels(read: Sequence[Cells]) -> list[Diagnostic]:
    """Warnings of labels that did nothing. One that is set for two files need be in only one."""
    used = {use for cells in read for use, warning in cells.label_uses.items() if warning is None}
    warnings = {use: each for cells in read[::-1] for use, each in cells.label_uses.items()}
    return [warning for use, warning in warnings.items() if warning and use not in used]


def check_values(cells: Cells, problems: Problems, remedy: str) -> None:
    """Every cell has a number. `remedy` is for marks that stand in a number's place."""
    frame, lacking = cells.frame, pl.col(VALUE).is_null()
    is_empty = pl.col(CELL).is_null() | pl.col(CELL).is_in(MISSING)
    marks = frame.filter(lacking & ~is_empty)[CELL]
    oldest_known = frame.filter(~lacking)["age_start"].max()
    if isinstance(oldest_known, int) and (frame.filter(lacking)["age_start"] > oldest_known).all():
        last = frame.filter(age_start=oldest_known)["age_end"][0]
        if last is not None and cells.measure in ("deaths", "population"):
            remedy = f"Or keep to the ages that have figures: ages = [0, {last}]."
    if_none = ', or if empty means none, set marks = { "" = 0 }'
    if cells.measure not in ("deaths", "population"):
        if_none, youngest = "", frame.filter(lacking)["age_start"].min()
        # Where nobody of a great age was alive, there is no rate.
        if isinstance(youngest, int) and youngest >= 85 and "age" in frame.columns:
            oldest = frame.filter(pl.col("age_start") >= youngest).sort("age_start")["age"]
            labels = oldest.unique(maintain_order=True).to_list()
            problems.likely["drop"] = {"age": labels}
            remedy = f"Or end the table sooner: drop = {{ age = {json.dumps(labels)} }}."
    if cells.layouts[0].table.format == "stated" and len(marks):
        remedy = f'If the cell is a heading, correct "figures" in "layout". {remedy}'
    example = marks.mode().sort()[0][:20] if len(marks) else ""
    example = "..." if problems.private else example
    if example in _DASHES and cells.measure == "deaths":
        problems.likely["marks"] = {example: 0}
    problems.add_rows(
        frame,
        lacking & ~is_empty,
        f"{cells.measure} is not a number",
        value=CELL,
        remedy=f'If the mark stands for one, give it: marks = {{ "{example}" = ... }}. {remedy}',
    )
    problems.add_rows(
        frame,
        lacking & is_empty,
        f"{cells.measure} is empty",
        remedy=f"Fill it in{if_none}. {remedy}",
    )


def check_cells(
    cells: Cells, problems: Problems, *, gaps: bool = True, people: Cells | None = None
) -> None:
    """No negative value or duplicate cell, and bands that meet. Faulty labels are passed over."""
    keys = ["year", "age_start", *(cells.dimensions if problems else ())]
    frame = cells.frame.filter(pl.all_horizontal(pl.col(keys).is_not_null()))
    relation = frame.select(
        "year",
        "age_start",
        "age_end",
        position=pl.int_range(pl.len()),
        stratum=numbered(cells.dimensions),
        part=numbered([*cells.summed, BEFORE_RECODING]),
        value=VALUE,
    )

    if _is_full_grid(relation):
        return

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
        _report_duplicates(duplicates, cells, people, problems)
    rows, found = failing("age_bands_meet")
    if (overlaps := rows.filter(~found["is_gap"])).height:
        row = overlaps.row(0, named=True)
        before = frame.row(found.filter(~pl.col("is_gap"))["before"][0], named=True)
        older, younger = (band(each["age_start"], each["age_end"]) for each in (row, before))
        meant = band(before["age_start"], row["age_start"] - 1)
        remedy = "A band includes its last age. Correct the ages."
        stratum = ["year", *cells.dimensions]
        peers = frame.join(overlaps.head(1), on=stratum, how="semi", nulls_equal=True)
        is_free = (before["age_start"], row["age_start"] - 1) not in peers[
            "age_start", "age_end"
        ].rows()
        if "age" in row and any(before[c] != row[c] for c in (*cells.summed, BEFORE_RECODING)):
            remedy = _common_bands(peers, before, row)
        elif "age" in before and before["age_start"] < row["age_start"] and is_free:
            change = f'"{before["age"]}" = "{meant}"'
            remedy = (
                f"If the label is wrong, set recode = {{ age = {{ {change} }} }}; "
                'if it is a subtotal, leave it out with "drop".'
            )
            problems.likely["recode"] = {"age": {before["age"]: meant}}
        elif "age" in row:
            wider = before if before["age_start"] < row["age_start"] else row
            remedy = f'If one is a subtotal, leave it out: drop = {{ age = "{wider["age"]}" }}.'
        problems.add(
            f"{place(overlaps)}: ages overlap: {younger} and {older} "
            f"({stratum_of(row, cells.dimensions)}). {remedy}"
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
            f"({stratum_of(rows.row(0, named=True), cells.dimensions)}). "
            "Add the rows, or correct a misspelt label."
            f"{zeros * (cells.measure == 'deaths')}"
        )


def _common_bands(peers: pl.DataFrame, *pair: dict[str, Any]) -> str:
    """For groups that are added up and whose bands differ. To drop a band would lose its people."""
    first = min(each["age_start"] for each in pair)
    last = max(OPEN if each["age_end"] is None else each["age_end"] for each in pair)
    labels = peers.filter(pl.col("age_start").is_between(first, last)).sort("age_start")["age"]
    wide = band(first, last)
    changes = ", ".join(f'"{each}" = "{wide}"' for each in dict.fromkeys(labels) if each != wide)
    return f"Groups that are added up have different bands. Set recode.age = {{ {changes} }}."


def _is_full_grid(cells: pl.DataFrame) -> bool:
    """Whether every stratum has the same bands, once each, and they meet. Most files do."""
    bands = cells.select("age_start", "age_end").unique().sort("age_start")
    meet = (pl.col("age_start") == pl.col("age_end").shift() + 1).fill_null(False).slice(1).all()
    strata = ["year", "stratum", "part"]
    return bool(
        bands.select(meet).item()
        and not (cells["value"] < 0).any()
        and cells.height == bands.height * cells.n_unique(strata)
        and cells.height == cells.n_unique([*strata, "age_start"])
    )


def _report_duplicates(
    duplicates: pl.DataFrame, cells: Cells, people: Cells | None, problems: Problems
) -> None:
    keys = ["year", *cells.dimensions, *cells.summed, "age_start", "age_end"]
    first = duplicates.join(duplicates.head(1), on=keys, how="semi", nulls_equal=True)
    row = first.row(0, named=True)
    cell = f"{stratum_of(row, cells.dimensions)}, age {band(row['age_start'], row['age_end'])}"
    count = duplicates.n_unique(keys)
    more = f" and {count - 1:,} more" if count > 1 else ""
    said = f"{place(first)}: duplicate cells ({cell}){more}."
    if not problems.has(said):  # of the deaths in the same rows
        do_differ = duplicates.n_unique([*keys, VALUE]) > count
        remedy, likely = remedy_for(first, do_differ, cells, people)
        problems.likely |= likely
        problems.add(f"{said} {remedy}")
