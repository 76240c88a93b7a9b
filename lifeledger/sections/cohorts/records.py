"""Every row of a cohort's file under our names and types, before any rule applies."""

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.columns import squeezed
from lifeledger.readers.dates import Dates
from lifeledger.readers.problems import place
from lifeledger.sections.cohorts import follow_up
from lifeledger.sections.cohorts.cells import CohortCells
from lifeledger.sections.cohorts.columns import DATES, SPELLINGS, CohortLayout, nearest
from lifeledger.sections.cohorts.expressions import (
    FailedRow,
    check_expression,
    evaluate,
    position_of,
)

_DEFAULTS = {"entry_years": 0.0, "weight": 1.0}


class Records:
    """Works out each column when it is first asked for, so `derive` may be in any order."""

    def __init__(self, cells: CohortCells, layout: CohortLayout) -> None:
        self.cells, self.layout = cells, layout
        self.height = cells.table.frame.height
        self._settings = cells.settings
        self._columns: dict[str, pl.Series] = {}
        self._given: dict[str, pl.Series] = {}
        self._dates: dict[str, Dates] = {}
        self._deriving: list[str] = []

    def has(self, name: str) -> bool:
        if name == "age_years":
            return self.layout.age_source is not None
        return name in self.layout.inputs or name in ("time_years", *_DEFAULTS)

    def covariates(self) -> dict[str, pl.Series]:
        """The other columns: renamed, derived, or as the file heads them."""
        headings, derive = self.layout.headings, self._settings.derive
        # A formula may still call age "age", unless the settings gave it our name.
        also_covariates = {"age_years", "deprivation"} - self._settings.columns.keys()
        taken = {
            heading
            for name, heading in headings.items()
            if name not in also_covariates or squeezed(heading) == squeezed(name)
        }
        names = [*headings, *derive, *(h for h in self.cells.table.columns if h not in taken)]
        return {name: self.column(name) for name in names if name not in SPELLINGS}

    def column(self, name: str) -> pl.Series:
        if name not in self._columns:
            self._columns[name] = self._work_out(name).alias(name)
        return self._columns[name]

    def given(self, name: str) -> pl.Series:
        """A column as the file or `derive` gives it, under the heading that its user knows."""
        if name not in self._given:
            if name in self._settings.derive:
                self._given[name] = self._derive(name)
            else:
                self._given[name] = self._in_file(name)
        return self._given[name]

    def condition(self, setting: str) -> pl.Series | None:
        """The value in each row of a setting that is a SQL condition, if it is set."""
        text = getattr(self._settings, setting)
        if text is None:
            return None
        value = self._evaluate(setting, text)
        if value.dtype.is_numeric() and ((value == 0) | (value == 1)).all():
            return value == 1
        if value.dtype != pl.Boolean:
            raise InputError(f'{setting} must be true or false in each row, like "stage = 4".')
        return value

    def dates(self, name: str) -> Dates:
        if name not in self._dates:
            dates = self.cells.dates(self.given(name))
            if name == "birth_date" and dates.short_year.any() and self.has("diagnosis_date"):
                dates = follow_up.born_before(dates, self.dates("diagnosis_date"))
            self._dates[name] = dates
        return self._dates[name]

    def sources(self) -> list[str]:
        """The input columns that the staged cohort rests on, each of which needs a value."""
        others = ("sex", "diagnosis_date", "entry_years", "weight", "pop_rate", "pop_cumhaz")
        chosen = [self.layout.age_source, self.layout.time_source]
        return [name for name in (*others, *chosen) if name and name in self.layout.inputs]

    def _work_out(self, name: str) -> pl.Series:
        if name == "age_years":
            return self._age()
        if name == "time_years":
            return self.time_from(self.layout.time_source)
        if name in _DEFAULTS and name not in self.layout.inputs:
            return pl.repeat(_DEFAULTS[name], self.height, eager=True)
        if name in DATES:
            return self._date(name)
        if name in SPELLINGS:
            return self.cells.input_column(name, self.given(name))
        values = self.given(name)
        if name in self._settings.derive and values.dtype == pl.String:
            return values
        return self.cells.covariate(values)

    def time_from(self, source: str | None) -> pl.Series:
        if source == "exit_date":
            return follow_up.years_between(self.column("diagnosis_date"), self.column(source))
        if source == "time_days":
            return follow_up.years_of(self.column(source))
        return self.cells.input_column("time_years", self.given("time_years"))

    def _age(self) -> pl.Series:
        if self.layout.age_source == "birth_date":
            age = follow_up.age_at(self.column("birth_date"), self.column("diagnosis_date"))
        else:
            age = self.cells.input_column("age_years", self.given("age_years"))
        if not self._settings.add_half_year:
            return age
        if self.layout.age_source == "birth_date" or not (age == age.floor()).all():
            self.cells.problems.add(
                "add_half_year is for ages in whole years, but these ages are exact. Remove it.",
                self.cells.table.name,
            )
        return age + 0.5

    def _date(self, name: str) -> pl.Series:
        dates = self.dates(name)
        if (dates.earliest == dates.latest).all():
            return dates.earliest
        # A derived date may itself depend on this one, so only the file's dates bound it.
        known = {each for each in self.sources() if each not in self._settings.derive}
        if name == "diagnosis_date":
            born = self.dates("birth_date").earliest if "birth_date" in known else None
            left = self.dates("exit_date").latest if "exit_date" in known else None
            return follow_up.midpoint(dates, not_before=born, not_after=left)
        diagnosed = self.column("diagnosis_date") if "diagnosis_date" in known else None
        if name == "birth_date":
            return follow_up.midpoint(dates, not_after=diagnosed)
        return follow_up.midpoint(dates, not_before=diagnosed)

    def _in_file(self, name: str) -> pl.Series:
        return self.cells.table.frame[self.layout.headings.get(name, name)]

    def _derive(self, name: str) -> pl.Series:
        if name in self._deriving:
            circle = " -> ".join([*self._deriving[self._deriving.index(name) :], name])
            raise InputError(f"derive goes round in a circle: {circle}. Break it.")
        self._deriving.append(name)
        try:
            return self._evaluate(f"derive.{name}", self._settings.derive[name], name).alias(name)
        finally:
            self._deriving.pop()

    def _evaluate(self, setting: str, text: str, target: str | None = None) -> pl.Series:
        expression = check_expression(setting, text)
        columns = {}
        for written in expression.columns:
            name = self.resolve(setting, written, text)
            if name != target:
                columns[written] = self.column(name)
            elif name in (*self.layout.headings, *self.cells.table.columns):
                # A column that is derived from itself starts from what the file holds.
                columns[written] = self.cells.covariate(self._in_file(name))
            else:
                raise InputError(f"{setting} uses itself, and the file has no such column.")
        try:
            return evaluate(expression, columns, self.height)
        except FailedRow as failure:
            row = place(self.cells.table.frame[failure.position])
            raise InputError(
                f"{row}: {setting} fails on this row, and perhaps "
                "on later ones. Usually text meets a number or a date. Compare a column of text "
                "with a quoted code and one of numbers with a number, or convert with "
                "try_cast(... AS DOUBLE) or cast(... AS VARCHAR)."
            ) from None

    def resolve(self, setting: str, written: str, expression: str | None = None) -> str:
        """The column that a name in SQL means: spelled exactly, or else in another case.

        In an `expression`, a name like no column's is not quoted: it may be a patient's.
        """
        ours = [name for name in SPELLINGS if self.has(name)]
        known = [*ours, *self._settings.derive, *self.layout.headings, *self.cells.table.columns]
        for name in known:
            if written == name or (name in ours and written.lower() == name):
                return name
        for name in known:
            if written.lower() == name.lower():
                return name
        near = nearest(written, known)
        advice = f'Did you mean "{near}"?' if near else "Text goes in single quotes: 'like this'."
        name = f'"{written}"' if near or expression is None else position_of(written, expression)
        raise InputError(f"{setting} uses {name}, which is not a column. {advice}")
