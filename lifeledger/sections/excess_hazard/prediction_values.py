"""Give patients other values, as patterns, contrasts and profiles do, and derive the rest again."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.sections.cohorts.expressions import FailedRow, check_expression, evaluate
from lifeledger.settings.entry import unknown_name
from lifeledger.store.step import Context
from lifeledger.store.stored import Stored

_FOLLOW_UP = {"time_years", "entry_years", "status", "weight", "pop_rate", "pop_cumhaz"}
# Columns that a cohort keeps under our name alone, though `derive` may use the file's heading.
_RENAMED = ("age_years", "diagnosis_date", "sex", "deprivation", "region")
_TRIED = 2000  # rows, on which an expression must give its column back
_FEW_LEVELS = 12

# What an expression reads by each name: a column less a constant, or None if it was not kept.
_Sources = dict[str, tuple[str, float] | None]


def current_derive(context: Context, cohort: Stored) -> dict[str, str]:
    """A stored cohort's expressions. A step that uses them must put them in its version.

    A cohort's own version is of its content, which other expressions can give too.
    """
    return dict(context.settings_of(cohort).get("derive", {}))


@dataclass(frozen=True)
class Altered:
    """Patients with some values set."""

    people: pl.DataFrame
    given: tuple[str, ...]
    changed: tuple[str, ...]  # those, and the columns that follow from them
    contradicted: tuple[str, ...]  # given, though the other values derive something else


@dataclass(frozen=True)
class DerivedColumns:
    """A cohort's columns, and which follow from which."""

    cohort: pl.DataFrame
    derive: Mapping[str, str]
    _known: dict[str, _Sources] = field(default_factory=dict)

    def altered(
        self, people: pl.DataFrame, values: Mapping[str, object], needed: Collection[str]
    ) -> Altered:
        """Set `values` for `people`, and work out again each `needed` column that reads them."""
        given = {name: self.typed(name, value) for name, value in values.items()}
        for name in list(given):
            for twin, shift in self._twins(name):
                given.setdefault(twin, (given[name] + shift if shift else given[name]).alias(twin))
        self._refuse_ambiguous(given, needed)
        columns = {name: each.new_from_index(0, people.height) for name, each in given.items()}

        def follows(name: str) -> bool:
            if name not in columns and name in self._derived:
                inputs = [each for each in self._inputs(name) if follows(each)]
                if inputs:
                    self._refuse_unseen_labels(given, inputs)
                    columns[name] = self._again(name, people.with_columns(**columns), inputs[0])
            return name in columns

        for name in needed:
            follows(name)
        people = people.with_columns(**columns)
        contradicted = (
            name
            for name in values
            if name in self._derived
            and set(self._inputs(name)) <= set(given)
            and self._reproduces(name, self._sources(name), self._sample)
            and not self._reproduces(name, self._sources(name), people.head(1))
        )
        return Altered(people, tuple(values), tuple(columns), tuple(contradicted))

    def typed(self, name: str, value: object) -> pl.Series:
        """A setting's value, as one of its column's."""
        known = [each for each in self.cohort.columns if each not in _FOLLOW_UP]
        if name not in known:
            raise InputError(unknown_name("covariate", name, known))
        given, kind = pl.Series(name, [value]), self.cohort[name].dtype
        if kind == pl.Date:
            given = given.cast(pl.String).str.to_date("%Y-%m-%d", strict=False)
        elif kind == pl.Boolean:
            given = pl.Series(name, [bool(value) if value in (0, 1) else None], pl.Boolean)
        elif kind.is_integer() and not given.dtype.is_float():
            given = given.cast(pl.Int64, strict=False)
        else:
            given = given.cast(pl.Float64 if kind.is_numeric() else pl.String, strict=False)
            given = given.cast(kind, strict=False) if kind == pl.Enum else given
        if given.has_nulls() or (given.dtype.is_float() and not given.is_finite().all()):
            wanted = "a number" if kind.is_numeric() else "one of its levels"
            wanted = "a date such as 2020-01-01" if kind == pl.Date else wanted
            raise InputError(
                f'{name} has the value "{value}", which is not of that column\'s kind. It must be '
                f"{wanted}."
            )
        return given

    def reach(self, name: str, stop: Collection[str] = ()) -> set[str]:
        """A column and all that it is derived from, going no further back than `stop`."""
        if name in stop:
            return set()
        own = {name, *(twin for twin, _ in self._twins(name))}
        inputs = self._inputs(name) if name in self._derived else ()
        return own.union(*(self.reach(each, stop) for each in inputs))

    def inputs_kept(self, name: str) -> list[str]:
        """The file's columns that a column comes from, or none if it cannot be derived again."""
        if name not in self._derived:
            twins = [name, *(twin for twin, _ in self._twins(name))]
            ours = [each for each in twins if each in _RENAMED]
            return [] if name in _FOLLOW_UP else ours[:1] or [name]
        if not self._reproduces(name, self._sources(name), self._sample):
            return []
        inputs = [self.inputs_kept(each) for each in self._inputs(name)]
        return list(dict.fromkeys(chain(*inputs))) if all(inputs) else []

    def derived_again(
        self, people: pl.DataFrame, given: Collection[str], needed: Collection[str]
    ) -> pl.DataFrame:
        """Work out the `needed` columns that are not `given` from those that are."""
        for name in (each for each in needed if each not in given):
            if name in self._derived:
                people = self.derived_again(people, given, self._inputs(name))
                people = people.with_columns(self._evaluate(name, self._sources(name), people))
            for twin, shift in self._twins(name):
                if twin in given:
                    people = people.with_columns((pl.col(twin) - shift).alias(name))
        return people

    def _refuse_ambiguous(self, given: Collection[str], needed: Collection[str]) -> None:
        """A new centred age beside the old age would give two patients' hazards to one."""
        for name in (each for each in given if each in self._derived):
            inputs = set().union(*(self.reach(each, given) for each in self._inputs(name)))
            for other in needed:
                if shared := inputs & self.reach(other, given):
                    source = min(
                        shared, key=lambda each: (each in self._derived, each != other, each)
                    )
                    user = "is used" if other == source else f"also gives {other}, which is used"
                    instead = f"Set {source} in place of {name}, or set {other} too."
                    raise InputError(
                        f"{name} is derived from {source}, and {source} {user} by the model or "
                        "the life table and would keep each patient's own value. "
                        + (instead if source in self.cohort.columns else f"Set {other} too.")
                    )

    def _refuse_unseen_labels(self, given: Mapping[str, pl.Series], inputs: list[str]) -> None:
        """A misspelt stage would make every indicator 0, and so pass for the reference."""
        for value in (given[each] for each in inputs if each in given):
            if value.dtype == pl.String:
                levels = self.cohort[value.name].drop_nulls().unique().cast(pl.String).sort()
                if value[0] not in levels:
                    use = listing(levels, _FEW_LEVELS) if len(levels) <= _FEW_LEVELS else "its own"
                    raise InputError(
                        f'no patient has "{value[0]}" for {value.name}. Use one of these levels: '
                        f"{use}."
                    )

    def _again(self, name: str, people: pl.DataFrame, cause: str) -> pl.Series:
        sources = self._sources(name)
        if not self._reproduces(name, sources, self._sample):
            raise InputError(
                f"{name} is derived from {cause}, but cannot be worked out again from the columns "
                f"that the cohort keeps. Set {name} too."
            )
        try:
            values = self._evaluate(name, sources, people)
        except FailedRow:
            raise InputError(f"derive.{name} fails on this value of {cause}. Change it.") from None
        is_number = self.cohort[name].dtype.is_numeric() and not values.dtype.is_integer()
        return values.cast(pl.Float64) if is_number else values

    @cached_property
    def _sample(self) -> pl.DataFrame:
        return self.cohort.gather_every(1 + self.cohort.height // _TRIED)

    @cached_property
    def _derived(self) -> set[str]:
        """A column that recodes itself, or only renames age, counts as an input."""
        return {
            name
            for name, text in self.derive.items()
            if name in self.cohort.columns
            and name not in _FOLLOW_UP
            and name.lower() not in map(str.lower, check_expression(f"derive.{name}", text).columns)
            and not (name == "age_years" and self._twins(name))
        }

    @cached_property
    def _copies(self) -> list[dict[str, float]]:
        """Columns that are one, such as a file's `age` and our `age_years`, with their offsets."""
        sets = []
        for ours, offsets in {"age_years": (0.0, -0.5), "deprivation": (0.0,)}.items():
            if ours in self.cohort.columns and self.cohort[ours].n_unique() > 1:
                others = (each for each in self.cohort if each.dtype.is_numeric())
                sets.append(
                    {
                        each.name: offset
                        for each in others
                        if each.name == ours or each.name not in {*self.derive, *_FOLLOW_UP}
                        for offset in offsets
                        if self.cohort[ours].dtype.is_numeric()
                        and each.eq_missing(self.cohort[ours] + offset).all()
                    }
                )
        return sets

    def _twins(self, name: str) -> list[tuple[str, float]]:
        return [
            (other, offset - copies[name])
            for copies in self._copies
            if name in copies
            for other, offset in copies.items()
            if other != name
        ]

    def _inputs(self, name: str) -> list[str]:
        return [source[0] if source else written for written, source in self._sources(name).items()]

    def _sources(self, name: str) -> _Sources:
        if name not in self._known:
            by_case = {each.lower(): each for each in self.cohort.columns}
            sources: _Sources = {}
            for written in check_expression(f"derive.{name}", self.derive[name]).columns:
                found = written if written in self.cohort.columns else by_case.get(written.lower())
                sources[written] = None if found is None else (found, 0.0)
            fitting = (
                each for each in self._completions(name, sources)
                if self._reproduces(name, each, self._sample)
            )  # fmt: skip
            self._known[name] = next(fitting, sources) if None in sources.values() else sources
        return self._known[name]

    def _completions(self, name: str, sources: _Sources) -> Iterator[_Sources]:
        """Each way to read the file's headings as columns that the cohort has renamed."""
        lacking = [written for written, source in sources.items() if source is None]
        if not lacking:
            yield sources
        elif len(lacking) <= 2 and name not in _RENAMED:
            kept = [(each, 0.0) for each in _RENAMED if each in self.cohort.columns]
            for source in kept + [("age_years", 0.5)] * ("age_years" in self.cohort.columns):
                yield from self._completions(name, {**sources, lacking[0]: source})

    def _evaluate(self, name: str, sources: _Sources, people: pl.DataFrame) -> pl.Series:
        columns = {
            written: people[source[0]] - source[1] if source[1] else people[source[0]]
            for written, source in sources.items()
            if source
        }
        expression = check_expression(f"derive.{name}", self.derive[name])
        return evaluate(expression, columns, people.height).alias(name)

    def _reproduces(self, name: str, sources: _Sources, people: pl.DataFrame) -> bool:
        if None in sources.values():
            return False
        try:
            again, held = self._evaluate(name, sources, people), people[name]
        except (FailedRow, InputError):
            return False
        if not held.dtype.is_numeric():
            return bool(again.cast(pl.String).eq_missing(held.cast(pl.String)).all())
        one, other = (each.cast(pl.Float64, strict=False).to_numpy() for each in (again, held))
        return bool(np.allclose(one, other, rtol=1e-6, atol=1e-9, equal_nan=True))
