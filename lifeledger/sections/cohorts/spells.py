"""Follow-up that is split into several rows, and the ways in which splitting goes wrong."""

from collections.abc import Iterator

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.columns import squeezed
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts.records import Records

_AT_DIAGNOSIS = ("sex", "diagnosis_date", "age_years")
_ENTRY_HEADINGS = ("t0", "tstart", "start", "entry", "entrytime", "starttime", "entrydays")
_DECIMALS = 5  # of a year
_BY_CHANCE = 0.05  # of late rows: without ids, so many may seem to continue another patient's


def with_exact_cuts(records: Records, frame: pl.DataFrame) -> pl.DataFrame:
    """Take back the half unit of `completed_time` where a row ends at a cut, not at an exit."""
    unit = records.cells.settings.completed_time
    if unit is None or not (frame["entry_years"] > 0).any():
        return frame
    given = records.time_from(records.layout.time_source)
    rows = _spells(records, frame.with_columns(time_years=given)).with_row_index("row")
    keys = [name for name in ("id", *_AT_DIAGNOSIS, "weight") if name in rows.columns]
    turn = pl.int_range(pl.len()).over(*keys, "cut")
    ends = rows.filter(pl.col("status") == 0, pl.col("exit") > pl.col("entry"))
    ends = ends.with_columns(cut="exit").with_columns(turn=turn)
    starts = rows.with_columns(cut="entry").with_columns(turn=turn)
    cut = ends.join(starts, on=[*keys, "cut", "turn"], how="semi", nulls_equal=True)["row"].sort()
    return frame.with_columns(frame["time_years"].clone().scatter(cut, given.gather(cut)))


def spell_diagnostics(
    records: Records, frame: pl.DataFrame, kept: pl.Series
) -> Iterator[Diagnostic]:
    """`frame` has a row for every record, kept or not."""
    if "entry_years" not in records.layout.inputs:
        yield from _entry_not_read(records)
        return
    rows = _spells(records, frame).filter(kept)
    late = rows.filter(pl.col("entry") > 0)
    traits = [name for name in _AT_DIAGNOSIS if name in rows.columns]
    has_id = "id" in rows.columns and not rows["id"].has_nulls()
    if late.is_empty() or not (has_id or len(traits) == len(_AT_DIAGNOSIS)):
        return

    def continuing(
        starts: pl.DataFrame, ends: pl.DataFrame, keys: list[str], whether: bool = True
    ) -> pl.DataFrame:
        entry, exit = [*keys, "entry"], [*keys, "exit"]
        return starts.join(ends, left_on=entry, right_on=exit, how="semi" if whether else "anti")

    same = ["id"] * has_id + traits
    alive, dead = (rows.filter(status=each) for each in (0, 1))
    loose = continuing(late, alive, same, whether=False)
    moved = ["id"] if has_id else ["sex", "diagnosis_date", "age_less_entry"]
    for name, n, cause in (
        (
            "follow_up_after_death",
            continuing(loose, dead, same).height,
            "follow-up goes on from a row that ends in death, so the patient dies twice. Give "
            "status 0 to all of a patient's rows but the last.",
        ),
        (
            "age_moves_with_follow_up",
            continuing(loose, alive, moved).height,
            "age_years or diagnosis_date is not that of the row before. They must be those at "
            'diagnosis in every row, or the patient ages twice: put them right with "derive", as '
            'in age_years = "age_years - entry_years".',
        ),
    ):
        if n > (0 if has_id else max(_BY_CHANCE * late.height, 4)):
            yield Diagnostic(name, n, "warning", f"In {counted(n, 'row')}, {cause}")


def _spells(records: Records, frame: pl.DataFrame) -> pl.DataFrame:
    rows = frame.select(
        *(name for name in (*_AT_DIAGNOSIS, "weight", "status") if name in frame.columns),
        entry=pl.col("entry_years").round(_DECIMALS),
        exit=pl.col("time_years").round(_DECIMALS),
    )
    if "age_years" in frame.columns:
        rows = rows.with_columns(
            age_less_entry=(frame["age_years"] - frame["entry_years"]).round(_DECIMALS - 2)
        )
    return rows.with_columns(records.column("id")) if records.has("id") else rows


def _entry_not_read(records: Records) -> Iterator[Diagnostic]:
    table = records.cells.table
    for heading in table.columns:
        if squeezed(heading) in _ENTRY_HEADINGS and heading not in records.layout.headings.values():
            times = table.text(heading).cast(pl.Float64, strict=False)
            if times.min() == 0 and (n := int((times > 0).sum())):
                message = (
                    f'Column "{heading}" looks like a time of entry, and is above 0 in '
                    f"{counted(n, 'row')}, but every row is followed from diagnosis. If it is in "
                    f'years, set columns = {{ entry_years = "{heading}" }}; in another unit, use '
                    '"derive". If it is no such time, rename it.'
                )
                yield Diagnostic("entry_not_read", n, "warning", message)
