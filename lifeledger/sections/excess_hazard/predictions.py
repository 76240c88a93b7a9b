"""Whom an analysis predicts for: the cohort and its strata, patterns, and contrasts."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.expected_mortality import Paths, expected_mortality
from lifeledger.estimation.formula_guard import check_formula
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import NotInTableError, RateGrid
from lifeledger.schema.strata import label_of
from lifeledger.sections.cohorts.dependence import follows_from
from lifeledger.sections.excess_hazard import prediction_diagnostics as warn
from lifeledger.sections.excess_hazard.baseline_settings import WeibullCure
from lifeledger.sections.excess_hazard.prediction_reference import (
    NO_REFERENCE,
    Grouping,
    PredictedGroup,
    ReferencePatients,
)
from lifeledger.sections.excess_hazard.prediction_settings import FROM_THE_TABLE, Contrast, Pattern
from lifeledger.sections.excess_hazard.prediction_values import Altered, DerivedColumns
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions
from lifeledger.settings.entry import unknown_name

OWN = (
    " own "  # before a column as the population hazard reads it, where the excess hazard's differs
)


def look_up_columns(grid: RateGrid, all_groups: Collection[str]) -> list[str]:
    """The columns that place a patient in a life table."""
    dimensions = (name for name in grid.dimensions if name not in all_groups)
    return ["age_years", "diagnosis_date", *dimensions]


def check_in_table(altered: Altered, grid: RateGrid, all_groups: Collection[str]) -> None:
    """Refuse values that put people where the life table has no rates."""
    if {*altered.changed} & {*look_up_columns(grid, all_groups)}:
        try:
            start = np.zeros(altered.people.height)
            expected_mortality(Paths.of(grid, altered.people, all_groups), start, start)
        except NotInTableError as refusal:
            raise InputError(f"{str(refusal).split('. ')[0]}. Change the value.") from None


@contextmanager
def at_place(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        raise InputError(f"{place}: {refusal}") from None


@dataclass(frozen=True)
class Subject:
    """People to predict for. With two sides it is a contrast, of the first against the second."""

    prefix: Mapping[str, str]  # of its labels
    sides: tuple[Grouping, ...]
    changed: frozenset[str] = frozenset()

    @property
    def groups(self) -> tuple[PredictedGroup, ...]:
        return self.sides[0].groups

    def label(self, group: PredictedGroup) -> str:
        return ",".join(label_of(each) for each in (self.prefix, group.levels) if each) or "all"


@dataclass(frozen=True)
class Subjects:
    """Of one complete cohort, with the models that were fitted to it."""

    settings: ExcessHazardOptions
    cohort: pl.DataFrame
    derive: Mapping[str, str]
    grid: RateGrid | None
    models: Mapping[str, FittedModel]
    _warnings: list[Diagnostic] = field(default_factory=list)

    def check(self) -> None:
        """Refuse what cannot be predicted, before any table is asked for."""
        wanted = self.settings.quantities
        if self.grid is None and (names := {*wanted} & {*FROM_THE_TABLE, "avoidable_deaths"}):
            raise InputError(
                f'quantities: "{min(names)}" follows patients past their exit, so it needs a '
                '"life_table". Give one, or remove it.'
            )
        cured = {"cure_fraction", "median_uncured"} & {*wanted}
        if cured and not any(each.baseline.has_cure for each in self.models.values()):
            raise InputError(
                f'quantities: "{min(cured)}" needs a cure model. Use the baseline "weibull_cure", '
                'or "royston_parmar" with cure = true.'
            )
        if self.settings.standardise and "age_years" not in self.cohort.columns:
            raise InputError('"standardise" needs the cohort\'s age_years. Add that column.')
        settings = self.settings
        if settings.by or settings.patterns or settings.contrasts or settings.reference:
            _ = self.all, self.avoidable

    @cached_property
    def covariates(self) -> list[str]:
        return list(
            dict.fromkeys(x for each in self.models.values() for x in each.design.variables)
        )

    @cached_property
    def of_population(self) -> list[str]:
        """The columns that the corrected population hazard reads."""
        if self.grid is None:
            return []
        corrected = (x for each in self.models.values() for x in each.correction.variables)
        return list(
            dict.fromkeys([*look_up_columns(self.grid, self.settings.all_groups), *corrected])
        )

    @property
    def _uses_table(self) -> bool:
        return bool({*self.settings.quantities} & {*FROM_THE_TABLE})

    @cached_property
    def _needed(self) -> list[str]:
        return list(dict.fromkeys(self.covariates + self.of_population * self._uses_table))

    @cached_property
    def reference(self) -> ReferencePatients:
        return ReferencePatients.of(self.cohort, self.settings.by, self.settings.reference)

    @cached_property
    def columns(self) -> DerivedColumns:
        return DerivedColumns(self.cohort, self.derive)

    def _grouping(self, reference: ReferencePatients, strata: bool = True) -> Grouping:
        return reference.grouping(self.settings.min_patients, self.settings.age_standard(), strata)

    @cached_property
    def _whole(self) -> Grouping:
        return self._grouping(self.reference)

    @cached_property
    def all(self) -> list[Subject]:
        found = [Subject({}, (self._whole,))]
        unstratified = self._grouping(self.reference, False) if self.settings.patterns else None
        for name, pattern in self.settings.patterns.items():
            assert unstratified is not None
            found.append(self._set({"pattern": name}, unstratified, {f"patterns.{name}": pattern}))
        for name, each in self.settings.contrasts.items():
            sides = {f"contrasts.{name}.of": each.of, f"contrasts.{name}.against": each.against}
            found.append(self._set({"contrast": name}, self._whole, sides))
        return [each for each in map(self._answerable, found) if each.groups]

    @cached_property
    def avoidable(self) -> list[Subject]:
        """Those with a contrast's first values, under their own excess hazard and the other's."""
        if "avoidable_deaths" not in self.settings.quantities or not self.reference.is_known:
            return []
        each = (self._avoidable(*named) for named in self.settings.contrasts.items())
        return [subject for subject in each if subject]

    def _avoidable(self, name: str, contrast: Contrast) -> Subject | None:
        people = self.reference.people
        people = people.filter(
            *(people[x] == self.columns.typed(x, value)[0] for x, value in contrast.of.items())
        )
        if people["weight"].clip(1).sum() < self.settings.min_patients or people.is_empty():
            message = (
                f"Too few patients have the values of contrasts.{name}.of for it to have "
                'avoidable deaths. Compare groups, which you can make with "derive".'
            )
            self._warnings.append(Diagnostic("no_avoidable_deaths", None, "warning", message))
            return None
        people = people.with_columns(pl.col(x).alias(OWN + x) for x in self.of_population)
        own = self._grouping(replace(self.reference, people=people))
        own = own.keeping([each.standard is None for each in own.groups])
        other = self.columns.altered(own.people, contrast.against, self.covariates)
        sides = own, replace(own, people=other.people)
        return Subject({"contrast": name}, sides, frozenset(other.changed))

    def _set(
        self, prefix: Mapping[str, str], base: Grouping, sides: Mapping[str, Pattern]
    ) -> Subject:
        altered = [self._altered(place, base.people, values) for place, values in sides.items()]
        changed = frozenset(name for each in altered for name in each.changed)
        if "age_years" in changed:
            base = base.keeping([each.standard is None for each in base.groups])
        return Subject(
            prefix, tuple(replace(base, people=each.people) for each in altered), changed
        )

    def _altered(self, place: str, people: pl.DataFrame, values: Pattern) -> Altered:
        with at_place(place):
            used = set().union(*map(self.columns.reach, self._needed))
            for name in values:
                if name not in used:
                    known = sorted(used & {*self.cohort.columns})
                    raise InputError(unknown_name("covariate", name, known))
            altered = self.columns.altered(people, values, self._needed)
            if self.grid is not None and self._uses_table:
                check_in_table(altered, self.grid, self.settings.all_groups)
            distinct = altered.people.unique(self.covariates or None)
            for design in {id(each.design): each.design for each in self.models.values()}.values():
                design.covariates(distinct)
        self._warnings.extend(
            warn.of_values(place, "pattern", self.cohort, altered, self.covariates, self._needed)
        )
        return altered

    def _answerable(self, subject: Subject) -> Subject:
        if self.reference.is_known:
            return subject
        alike = [side.of_people_alike(self._needed).groups for side in subject.sides]
        kept = [all(group in each for each in alike) for group in subject.groups]
        if not all(kept):
            message = f"Some predictions are left out. {NO_REFERENCE.format('pattern')}"
            self._warnings.append(Diagnostic("no_reference", None, "warning", message))
        return replace(subject, sides=tuple(side.keeping(kept) for side in subject.sides))

    def diagnostics(self) -> Iterator[Diagnostic]:
        _ = self.all, self.avoidable
        yield from self.reference.diagnostics(self._whole, self.settings.age_standard())
        yield from dict.fromkeys(self._warnings)
        alike = all({*each.design.variables} == {*self.covariates} for each in self.models.values())
        for name, model in list(self.models.items())[: 1 if alike else None]:
            own, named = model.design.variables, None if alike else name
            yield from warn.strata_not_in_the_model(self.cohort, self.settings.by, own, named)
            if self.settings.standardise:
                yield from warn.age_not_in_the_model(self.cohort, own, '"standardise"', named)
            for each in (x for x in self.all if x.prefix and not alike and not x.changed & {*own}):
                message = f"This model has none of the covariates of {label_of(each.prefix)}."
                yield Diagnostic("pattern_not_in_model", None, "warning", message, name)
        yield from self._cure_not_by_stratum()
        yield from warn.strata_followed_briefly(self.cohort, self.settings.by, self.settings.times)
        if self.reference.people.height < self.cohort.height:
            is_dated = "diagnosis_date" in self.cohort.columns
            for name in self.covariates:
                # In a period analysis, entry itself follows from the date of diagnosis.
                if name == "entry_years" or (
                    follows_from(self.cohort, "entry_years", name)
                    and not (is_dated and follows_from(self.cohort, "diagnosis_date", name))
                ):
                    message = (
                        f"{name} changes with follow-up, but predictions hold it at its value at "
                        'diagnosis. Leave it out, and model time with the "baseline".'
                    )
                    yield Diagnostic("covariate_of_time", None, "warning", message)

    def _cure_not_by_stratum(self) -> Iterator[Diagnostic]:
        """A variable may shape the survival of the uncured, and leave the cure fraction alone."""
        for name, model in self.models.items():
            own = self.settings.specification_of(name)
            if "cure_fraction" in self.settings.quantities and isinstance(
                own.baseline, WeibullCure
            ):
                by = [each for each in self.settings.by if each in model.design.variables]
                of_cure = check_formula(own.formula)
                yield from warn.strata_not_in_the_model(
                    self.cohort, by, of_cure, name, "the cure fraction"
                )
