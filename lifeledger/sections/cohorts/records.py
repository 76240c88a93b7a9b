"""Every row of a cohort's file under our names and types, before any rule applies."""

from collections.abc import Collection, Mapping
from functools import cached_property

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.columns import find_heading, squeezed
from lifeledger.readers.dates import Dates
from lifeledger.readers.labels import as_text, code_of, deprivation_level, map_distinct
from lifeledger.readers.problems import place
from lifeledger.sections.areas.patients import Placed, place_patients
from lifeledger.sections.cohorts import follow_up
from lifeledger.sections.cohorts.cells import CohortCells
from lifeledger.sections.cohorts.columns import DATES, SPELLINGS, CohortLayout, nearest
from lifeledger.sections.cohorts.expressions import (
    Expression,
    FailedRow,
    check_expression,
    evaluate,
    position_of,
)
from lifeledger.sections.cohorts.look_ups import NO_LOOK_UPS, LookUps

_DEFAULTS = {"entry_years": 0.0, "weight": 1.0}


class Records:
    """Works out each column when it is first asked for, so `derive` may be in any order."""

    def __init__(
        self, cells: CohortCells, layout: CohortLayout, look_ups: LookUps = NO_LOOK_UPS
    ) -> None:
        self.cells, self.layout, self.look_ups = cells, layout, look_ups
        # Each setting that has been run, with the columns that it read, as it writes their names.
        self.evaluated: dict[str, tuple[Expression, dict[str, pl.Series]]] = {}
        self.height = cells.table.frame.height
        self._settings = cells.settings
        self._columns: dict[str, pl.Series] = {}
        self._given: dict[str, pl.Series] = {}
        self._dates: dict[str, Dates] = {}
        self._deriving: list[str] = []

    def has(self, name: str) -> bool:
        if name == "age_years":
            return self.layout.age_source is not None
        return name in (*self.layout.inputs, "time_years", *_DEFAULTS, *self.look_ups.gives)

    @cached_property
    def area_codes(self) -> pl.Series:
        if "area" in (*self._settings.derive, *self.layout.headings):
            return as_text(self.given("area"))
        table = self.cells.table
        if heading := find_heading(table.columns, "area") or self.layout.headings.get("region"):
            return table.text(heading)
        raise InputError(
            f'{table.name}: there is no column "area" or "region", which "areas" needs. Name the '
            'column of codes with columns = { area = "its heading" }.'
        )

    @cached_property
    def placed(self) -> Placed:
        assert self.look_ups.areas is not None
        diagnosed = self.column("diagnosis_date") if self.has("diagnosis_date") else None
        return place_patients(self.look_ups.areas, self.area_codes, diagnosed)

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
        settings = self._settings
        if settings.keep_columns is not None:
            imputing = [n for name, how in settings.impute.items() for n in (name, *how.using)]
            listed = [self.resolve("keep_columns", name) for name in settings.keep_columns]
            named = {*listed, *headings, *derive, *(self.resolve("impute", n) for n in imputing)}
            names = [name for name in names if name in named]
        # SQL names ignore case, so the file's "Site" could not stand beside ours.
        names = [name for name in names if name.lower() not in self.look_ups.gives]
        names += self.look_ups.gives
        return {name: self.column(name) for name in names if name not in SPELLINGS}

    def column(self, name: str) -> pl.Series:
        if name not in self._columns:
            self._columns[name] = self._work_out(name).alias(name)
        return self._columns[name]

    def given(self, name: str) -> pl.Series:
        """A column as the file or `derive` gives it, under the heading that its user knows."""
        if name not in self._given:
            values = self.as_written(name)
            if (how := self._settings.impute.get(name)) and how.missing:
                marks = set(map(code_of, how.missing))
                is_mark = map_distinct(values, lambda label: code_of(label) in marks, pl.Boolean)
                values = values.set(is_mark.fill_null(False), None)
            self._given[name] = values
        return self._given[name]

    def was_read(self, name: str) -> bool:
        return name in self._given

    def as_written(self, name: str) -> pl.Series:
        """As `given`, but with the labels that `impute` takes for missing."""
        return self._derive(name) if name in self._settings.derive else self._in_file(name)

    def reads(self, name: str, is_setting: bool = False) -> set[str]:
        """Every column that a derived column or a condition rests on, however indirectly."""
        setting = name if is_setting else f"derive.{name}"
        _, columns = self.evaluated.get(setting, (None, {}))
        direct = {self.resolve(setting, written) for written in columns} - {name}
        return direct.union(*map(self.reads, direct))

    def derived_again(
        self, names: Collection[str], positions: pl.Series, changed: Mapping[str, pl.Series]
    ) -> dict[str, pl.Series]:
        """The `changed` columns of some rows, and the derived `names` worked out from them."""
        values = dict(changed)
        for name in sorted(names, key=lambda each: len(self.reads(each))):
            expression, read = self.evaluated[f"derive.{name}"]
            columns = {}
            for written, column in read.items():
                source = self.resolve(expression.setting, written)
                columns[written] = values[source] if source in values else column.gather(positions)
            try:
                value = evaluate(expression, columns, len(positions))
            except FailedRow as failure:
                raise self._failure(expression, positions[failure.position]) from None
            if name == "region":
                value = as_text(value)
            elif name == "deprivation":
                value = map_distinct(value, deprivation_level, pl.Int64)
            values[name] = value if value.dtype == pl.String else self.cells.covariate(value)
        return values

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
            return self._time()
        if name in self.look_ups.of_areas:
            return self.placed.columns[name]
        if name == "site" and self.look_ups.sites and self._settings.sites:
            codes = self.resolve("sites", self._settings.sites.icd10)
            return self.look_ups.sites.classify(self.given(codes))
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

    def _time(self) -> pl.Series:
        years, unit = self.time_from(self.layout.time_source), self._settings.completed_time
        if unit is None:
            return years
        if not follow_up.is_in_whole(unit, years):
            cause = f'completed_time = "{unit}" is for whole {unit}, but these times are not'
            self.cells.problems.add(f"{cause}. Remove it.", self.cells.table.name)
        elif self.has("pop_cumhaz"):
            self.cells.problems.add(
                "completed_time lengthens follow-up, but pop_cumhaz cannot be lengthened with it. "
                "Add the half unit before working out pop_cumhaz, and remove the setting.",
                self.cells.table.name,
            )
        return follow_up.with_half(unit, years)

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
        self.evaluated[setting] = expression, columns
        try:
            return evaluate(expression, columns, self.height)
        except FailedRow as failure:
            raise self._failure(expression, failure.position) from None

    def _failure(self, expression: Expression, position: int) -> InputError:
        return InputError(
            f"{place(self.cells.table.frame[position])}: {expression.setting} fails on this row, "
            "and perhaps on later ones. Usually text meets a number or a date. Compare a column "
            "of text with a quoted code and one of numbers with a number, or convert with "
            "try_cast(... AS DOUBLE) or cast(... AS VARCHAR)."
        )

    def resolve(self, setting: str, written: str, expression: str | None = None) -> str:
        """The column that a name in SQL means: spelled exactly, or else in another case.

        In an `expression`, a name like no column's is not quoted: it may be a patient's.
        """
        ours = [name for name in SPELLINGS if self.has(name)]
        ours += self.look_ups.gives if setting != "sites" else ()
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
