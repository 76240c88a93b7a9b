"""Turn a cohort's cells into typed columns, and remember the cells that could not be read."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.columns import squeezed
from lifeledger.readers.dates import AmbiguousDates, Dates, DateSpelling, parse_dates
from lifeledger.readers.labels import deprivation_level, is_unknown, map_distinct, parse_sex
from lifeledger.readers.numbers import parse_numbers
from lifeledger.readers.problems import ORIGIN, ROW, Problems
from lifeledger.readers.table import Table
from lifeledger.sections.cohorts import status as cohort_status
from lifeledger.sections.cohorts.settings import CohortSettings

LEAVE_OUT = 'Correct the rows, or leave them out with "where".'

_ORDERS = {"dmy": "day first", "mdy": "month first"}
_TO_DAYS = {"weeks": "* 7", "hours": "/ 24", "mins": "/ 1440", "secs": "/ 86400"}
_NAACCR_ITEMS = {"dateoflastcontact", "patientidnumber", "primarysite", "sequencenumbercentral"}
_LOOKS_LIKE_A_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d+ ?[^\W\d]{3,}\.? ?\d+|\w+ \d+, \d{4}")


class HeldProblems(Problems):
    """Holds back the problems of single rows until it is known which rows are kept."""

    def __init__(self) -> None:
        super().__init__(private=True)
        self._held: list[tuple[pl.DataFrame, pl.Series, str, str]] = []

    def add_rows(
        self, frame: pl.DataFrame, mask: Any, message: str, *, remedy: str = "", **_: Any
    ) -> None:
        rows = frame.select(mask).to_series().fill_null(False)
        if rows.any():
            self._held.append((frame.select(ROW, ORIGIN), rows, message, remedy))

    def release(self, relevant: pl.Series | bool) -> None:
        """Count the held problems that are in the relevant rows, and forget the others."""
        for frame, rows, message, remedy in self._held:
            super().add_rows(frame, rows & relevant, message, remedy=remedy)
        self._held.clear()


@dataclass(frozen=True)
class CohortCells:
    """Reads columns of one table. `name` is our name for a column; its values carry its heading."""

    table: Table
    settings: CohortSettings
    problems: HeldProblems
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def input_column(self, name: str, values: pl.Series) -> pl.Series:
        """An input column that is not a date."""
        table = self._holding(values)
        if name == "status":
            return self._status(table, values.name)
        if name == "sex":
            labels = table.frame.with_columns(table.text(values.name))
            return parse_sex(labels, values.name, self.settings.sex_codes, self.problems)
        if name == "deprivation":
            return self._deprivation(table, values.name)
        if name == "region":
            return table.text(values.name)
        if name == "id":
            return _identifiers(table.text(values.name))
        if values.dtype == pl.Duration and name == "time_days":
            return _days(values)
        self._check_unit(name, values.name)
        if values.dtype == pl.String and name == "age_years":  # SEER*Stat writes "65 years"
            table = self._holding(values.str.strip_suffix(" years"))
        return table.numbers(values.name, self.problems)

    def dates(self, values: pl.Series) -> Dates:
        values = self._present(values)
        try:
            dates = parse_dates(values, self._spelling)
        except AmbiguousDates as ambiguity:
            for cause in ambiguity.args:
                self.problems.add(f'column "{values.name}": {cause}', self.table.name)
            return parse_dates(pl.Series([None] * len(values), dtype=pl.Date), self._spelling)
        order = f' in the order "{self.settings.date_order}"' if self.settings.date_order else ""
        self.refuse(
            values.is_not_null() & dates.earliest.is_null(), values.name, f"not a real date{order}"
        )
        if _is_half_converted(values):
            message = (
                f'In column "{values.name}", every date up to the 12th of a month is in one form '
                "and every later one in another. A spreadsheet does that when it swaps day and "
                "month, so a third of the dates may be wrong. Export the file again, and do not "
                "open it in one."
            )
            self.diagnostics.append(Diagnostic("swapped_dates", None, "warning", message))
        if dates.inferred_order:
            message = (
                f'Column "{values.name}" is read {_ORDERS[dates.inferred_order]}, the only order '
                "in which all its values are dates."
            )
            self.diagnostics.append(Diagnostic("date_order", None, "ok", message))
        return dates

    def covariate(self, values: pl.Series) -> pl.Series:
        """Numbers, dates, true/false or text: the same type whatever the file's format."""
        if values.dtype == pl.Boolean or values.dtype == pl.Date:
            return values
        if isinstance(values.dtype, pl.Datetime):
            return values.dt.date()
        if values.dtype == pl.Duration:
            return _plain_numbers(_days(values))
        if not values.dtype.is_numeric():
            table = self._holding(values)
            values = table.typed(values.name, self.problems).alias(values.name)
        return self._from_text(values) if values.dtype == pl.String else _plain_numbers(values)

    def refuse(self, rows: pl.Series, heading: str, cause: str, remedy: str = LEAVE_OUT) -> None:
        self.problems.add_rows(
            self.table.frame, rows, f'column "{heading}": {cause}', remedy=remedy
        )

    def is_empty(self, values: pl.Series) -> pl.Series:
        return self._present(values).is_null()

    @property
    def _spelling(self) -> DateSpelling:
        settings = self.settings
        return DateSpelling(settings.date_order, settings.date_origin, settings.latest_year)

    def _holding(self, values: pl.Series) -> Table:
        """The table with these values, which may be derived, among its columns."""
        return replace(self.table, frame=self.table.frame.with_columns(values))

    def _present(self, values: pl.Series) -> pl.Series:
        """With every mark of a missing value made null."""
        if values.dtype.is_float():
            return values.fill_nan(None)
        if values.dtype.is_numeric() or values.dtype.is_temporal():
            return values
        return self._holding(values).text(values.name).alias(values.name)

    def _check_unit(self, name: str, heading: str) -> None:
        """R keeps a difftime's unit through a division, so the unit alone cannot be trusted."""
        unit = self.table.found.get("time_units", {}).get(heading, "days")
        if unit == "days" or name in self.settings.derive:
            return
        wanted = "days" if name == "time_days" else "years"
        in_days = f'"{heading}" {_TO_DAYS.get(unit, "* ...")}'
        converted = in_days if wanted == "days" else f"{in_days} / 365.25"
        self.problems.add(
            f'column "{heading}" is a difftime in {unit}, where {wanted} are needed. Set '
            f"derive = {{ {name} = '{converted}' }}, or if it has been converted already, "
            f"""derive = {{ {name} = '"{heading}"' }}.""",
            self.table.name,
        )

    def _status(self, table: Table, heading: str) -> pl.Series:
        try:
            status = cohort_status.parse_status(
                _labels(table, heading), heading, self.settings.status_codes
            )
        except cohort_status.AmbiguousStatus as ambiguity:
            self.problems.add(f'column "{heading}": {ambiguity}', table.name)
            return pl.repeat(None, table.frame.height, dtype=pl.Int8, eager=True)
        if self.settings.status_codes is None and "status" not in self.settings.derive:
            self._diagnose_vital_status(table, heading)
        known = "listed in status_codes" if self.settings.status_codes else "1 (dead) or 0 (alive)"
        self.refuse(status.is_null(), heading, f"status is not {known}", cohort_status.REMEDY)
        return status

    def _diagnose_vital_status(self, table: Table, heading: str) -> None:
        if not cohort_status.may_be_naaccr(table.frame[heading], heading):
            return
        if _NAACCR_ITEMS.isdisjoint(map(squeezed, table.columns)):
            said = f'In column "{heading}", 1 is read as dead. {cohort_status.NAACCR_REMEDY}'
            self.diagnostics.append(Diagnostic("status_codes", None, "warning", said))
        else:
            self.problems.add(f'column "{heading}": {cohort_status.NAACCR_REMEDY}', table.name)

    def _deprivation(self, table: Table, heading: str) -> pl.Series:
        labels = _labels(table, heading)
        levels = map_distinct(labels, deprivation_level, pl.Int64)
        if levels.has_nulls():
            self.refuse(
                levels.is_null() & ~map_distinct(labels, is_unknown, pl.Boolean),
                heading,
                "deprivation is not a numbered level",
                'Correct the rows, or give each label its number with "recode".',
            )
        return levels

    def _from_text(self, text: pl.Series) -> pl.Series:
        sample = text.drop_nulls().head(1).to_list()
        if sample and sample[0].lower() in ("true", "false"):
            lower = text.str.to_lowercase()
            if lower.is_in(["true", "false"]).all():
                return lower == "true"
        if sample and _LOOKS_LIKE_A_DATE.match(sample[0]):
            try:
                dates = parse_dates(text, self._spelling)
            except AmbiguousDates:
                return text
            if (dates.earliest == dates.latest).sum() == text.count():
                return dates.earliest
        return text


def _days(spans: pl.Series) -> pl.Series:
    return spans.dt.total_seconds() / 86_400


def _labels(table: Table, heading: str) -> pl.Series:
    """Text, but whole numbers stay so: they hide no mark, and only the distinct ones are read."""
    values = table.frame[heading]
    return values if values.dtype.is_integer() else table.text(heading)


def _identifiers(text: pl.Series) -> pl.Series:
    """Numbers, for `id <= 100`, unless that would make "007" and "7" one patient."""
    numbers = text.cast(pl.Int64, strict=False)
    return numbers if numbers.cast(pl.String).equals(text) else text


def _plain_numbers(values: pl.Series) -> pl.Series:
    if values.dtype.is_integer():
        return values.cast(pl.Int64) if values.dtype != pl.UInt64 else values
    numbers = parse_numbers(values, ".")
    is_whole = (numbers == numbers.floor()) & (numbers.abs() < 2**53)
    return numbers.cast(pl.Int64) if is_whole.all() else numbers


def _is_half_converted(values: pl.Series) -> bool:
    """A workbook's date cells come as 2010-03-01, and the rest as they were typed."""
    if values.dtype != pl.String:
        return False
    distinct = values.unique()
    days = distinct.str.extract(r"^\d{4}-\d\d-(\d\d)").drop_nulls().cast(pl.Int64)
    typed = distinct.str.extract_groups(r"^(\d\d?)[/.-](\d\d?)[/.-]\d").struct.unnest()
    largest = typed.cast(pl.Int64).max_horizontal().drop_nulls()
    return min(len(days), len(largest)) >= 5 and (days <= 12).all() and (largest > 12).all()
