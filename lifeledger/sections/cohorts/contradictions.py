"""Warns where the columns that a cohort rests on disagree with others in its file."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts import follow_up
from lifeledger.sections.cohorts import status as cohort_status
from lifeledger.sections.cohorts.cells import CohortCells, HeldProblems
from lifeledger.sections.cohorts.columns import SPELLINGS, death_date, exit_at_death, headings_like
from lifeledger.sections.cohorts.records import Records

_NO_DATE = pl.date(1900, 1, 1)  # what many databases store for an empty date
_NO_NUMBER = (9999, 99999)


def contradictions(records: Records, kept: pl.Series) -> Iterator[Diagnostic]:
    # A column that is only compared is read apart, so that its faults stop nothing.
    spare = CohortCells(records.cells.table, records.cells.settings, HeldProblems())
    for name, rows, cause in (
        *_other_status(records),
        *_deaths_censored(records),
        *_other_dates(records, spare),
        *_placeholders(records),
        *_future_exits(records),
    ):
        if n := int((rows & kept).sum()):
            yield Diagnostic(name, n, "warning", f"In {counted(n, 'row')}, {cause}")


def _is_chosen(records: Records, name: str | None) -> bool:
    settings = records.cells.settings
    return name in settings.columns or name in settings.derive


def _other_status(records: Records) -> Iterator[tuple[str, pl.Series, str]]:
    """A "status" may be for deaths from the cancer alone, where net survival needs them all."""
    if _is_chosen(records, "status"):
        return
    table, own = records.cells.table, records.layout.headings["status"]
    for heading in headings_like(SPELLINGS["status"], table.columns):
        if heading == own or cohort_status.may_be_naaccr(table.frame[heading], heading):
            continue
        try:
            other = cohort_status.parse_status(table.text(heading), heading, None)
        except cohort_status.AmbiguousStatus:
            continue
        yield (
            "status_contradicted",
            (other == cohort_status.DEAD) & (records.column("status") == cohort_status.ALIVE),
            f'"{own}" is read as alive, but "{heading}" says dead. Deaths of every cause count: '
            'name the right column with columns = { status = "..." }.',
        )


def _deaths_censored(records: Records) -> Iterator[tuple[str, pl.Series, str]]:
    """The habit of cause-specific survival, which here would allow for other deaths twice."""
    settings, table = records.cells.settings, records.cells.table
    if not (settings.status_codes or "status" in settings.derive):
        return
    is_dead = records.column("status") == cohort_status.DEAD
    headings = {records.layout.headings.get(x, x) for x in ("status", *records.reads("status"))}
    for heading in sorted(headings & {*table.columns}):
        if table.frame[heading].dtype.is_numeric() or table.frame[heading].dtype.is_temporal():
            continue
        labels = table.text(heading)
        never_dead = {*labels.drop_nulls().unique()} - {*labels.filter(is_dead).unique()}
        if censored := [each for each in never_dead if cohort_status.says_dead(each)]:
            yield (
                "deaths_censored",
                labels.is_in(censored),
                f'"{heading}" says dead, but the patient is taken as alive. Deaths of every cause '
                "must count, or net survival is too high: the life table allows for other causes.",
            )


def _other_dates(records: Records, spare: CohortCells) -> Iterator[tuple[str, pl.Series, str]]:
    layout, frame = records.layout, spare.table.frame
    if not records.has("diagnosis_date"):
        return
    diagnosed = records.column("diagnosis_date")

    def dates(heading: str) -> pl.Series:
        read = spare.dates(frame[heading])
        return read.earliest.set((read.earliest != read.latest).fill_null(False), None)

    died = death_date(frame.columns)
    if died and layout.time_source == "exit_date" and "exit_date" not in spare.settings.derive:
        exit_heading = layout.headings["exit_date"]
        is_dead = records.column("status") == cohort_status.DEAD
        yield (
            "death_date_not_used",
            (dates(died) != records.column("exit_date")) & is_dead,
            f'the patient is dead, but "{exit_heading}" is not "{died}". '
            + exit_at_death(died, exit_heading),
        )
    # The slack allows for completed years of age, and for follow-up counted in months.
    for source, ours, other, sign, slack in (
        (layout.age_source, "age_years", "birth_date", -1, 1.1),
        (layout.time_source, "time_years", "exit_date", 1, 0.1),
    ):
        if source != other and other in layout.headings and not _is_chosen(records, source):
            years = sign * follow_up.years_between(diagnosed, dates(layout.headings[other]))
            yield (
                "columns_disagree",
                (years - records.column(ours)).abs() > slack,
                f"{source} does not agree with {other}. It was used: check its unit, and name "
                'the right one in "columns".',
            )


def _future_exits(records: Records) -> Iterator[tuple[str, pl.Series, str]]:
    """Only a warning, so that no figure depends on the day of the run."""
    if records.layout.time_source != "exit_date":
        return
    rows = records.column("exit_date") > date.today()
    if records.cells.settings.closing_date:  # it puts the living right
        rows &= records.column("status") == cohort_status.DEAD
    yield (
        "exit_in_future",
        rows,
        "exit_date is in the future. Correct it, or if it stands for "
        '"still alive", set "closing_date" to the end of follow-up.',
    )


def _placeholders(records: Records) -> Iterator[tuple[str, pl.Series, str]]:
    remedy = 'If it stands for "not known", list it under "missing".'
    if records.layout.age_source == "birth_date":
        born = records.column("birth_date")
        is_none = born.to_frame().select(pl.first() == _NO_DATE).to_series()
        if is_none.sum() > max(1, len(born) / 1000):
            yield "placeholder", is_none, f"birth_date is a database's day zero. {remedy}"
    if records.layout.time_source == "time_days":
        days = records.column("time_days")
        is_none = days.is_in([float(each) for each in _NO_NUMBER])
        if is_none.any() and not (days.filter(~is_none) > 9000).any():
            yield "placeholder", is_none, f"time_days is all nines, far past the rest. {remedy}"
