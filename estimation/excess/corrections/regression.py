"""A factor exp(w.gamma) on the population hazard, for any formula w.

The formula may use `attained_age`. Like the life table's own rate, the factor then changes on each
birthday, and the variable is the middle of the year of age. So the accrued hazard is an exact sum.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import ON_THE_EDGE, PAST_ANY_AGE, Columns, ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction, CorrectionCell
from lifeledger.estimation.excess.corrections.factors import require_accrued_hazard
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.prediction_population import one_row_each
from lifeledger.estimation.excess.spans import spans
from lifeledger.estimation.excess.terms import (
    EXPONENTIAL,
    Derivatives,
    Parameter,
    PopulationTerms,
    cross_product,
)
from lifeledger.estimation.formula import ModelFormula, refuse_collinear
from lifeledger.estimation.formula_guard import check_formula
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers

ATTAINED_AGE = "attained_age"
_NAME = f'A correction by "{ATTAINED_AGE}"'
_CODE = " code"  # no column's name starts with a space
_INFINITE = (
    "The likelihood is highest where {} is 0 or infinite: the excess hazard alone explains the "
    "deaths of some patients. The intervals are one-sided. Use fewer terms in the correction, or "
    "a baseline and covariates that fit better."
)


class RegressionFactor(Correction):
    """The parameters are the intercept and each column's coefficient.

    A person's code stands for their values of the formula's variables. `codes_of` adds any that it
    has not met, so a code keeps its meaning.
    """

    kind = "regression"
    levels = None
    ages = penalties = ()

    def __init__(self, formula: str, patients: pl.DataFrame, span: Floats) -> None:
        """`span` is the lowest and highest attained age, outside which the factor is constant."""
        used, sample = check_formula(formula), patients
        self._by_age, self._span = ATTAINED_AGE in used, span
        if self._by_age:
            if ATTAINED_AGE in patients.columns:
                raise InputError(
                    f'The cohort has a column "{ATTAINED_AGE}", but in a correction that name '
                    "means the age during follow-up. Give the column another name."
                )
            # Knots and means are those of an even spread over the ages attained.
            sample = one_row_each(
                patients, ["age_years", *({*used} & {*patients.columns} - {"age_years"})]
            )
            ages = np.round(np.linspace(span[0] - 0.5, span[1] - 0.5, sample.height)) + 0.5
            sample = sample.with_columns(pl.Series(ATTAINED_AGE, ages))
        self._formula = ModelFormula.learn(formula, sample)
        self._patterns = patients.select(self.variables).clear()
        self._columns: Floats | None = None
        self._codes = self.codes_of(patients)

    @classmethod
    def of(cls, formula: str, cohort: ExcessCohort, patients: pl.DataFrame) -> Self:
        require_accrued_hazard(cohort)
        span = np.zeros(2)
        if cohort.paths is not None:
            age = cohort.paths.age
            span = np.floor([(age + cohort.entry).min(), (age + cohort.exit).max()]) + 0.5
        correction = cls(formula, patients, span)
        _, expected, design = correction._exposure(cohort, by_row=False)
        refuse_collinear(correction._named(design), expected)
        return correction

    @property
    def arrays(self) -> dict[str, Floats]:
        return {"ages": self._span}

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(each for each in self._formula.variables if each != ATTAINED_AGE)

    @cached_property
    def columns(self) -> Columns:
        """For the fitted rows, with attained ages spread over their span."""
        ages = np.linspace(self._span[0], self._span[1], self._codes.size)
        return self._named(self._design(self._codes, ages))

    @cached_property
    def _first(self) -> Columns:
        return self._evaluated(np.zeros(1, np.int64), self._span[:1])

    def _named(self, design: Floats) -> Columns:
        return Columns(self._first.names, design[1:], self._first.terms)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        spreads = [1.0, *np.ptp(self.columns.values, axis=1).tolist()]
        return tuple(
            Parameter(
                "correction",
                cell.parameter,
                spread or 1.0,
                profiled=True,
                reported_as=EXPONENTIAL,
                if_infinite=_INFINITE,
                column=column,
            )
            for cell, column, spread in zip(
                self.cells, (None, *self._first.names), spreads, strict=True
            )
        )

    @cached_property
    def cells(self) -> list[CorrectionCell]:
        return [CorrectionCell(name) for name in ("factor", *self._first.names)]

    def starts(self) -> list[Floats]:
        return [np.zeros(len(self.cells))]

    def codes_in(self, cohort: ExcessCohort) -> Integers:
        return self._codes

    def codes_of(self, people: pl.DataFrame) -> Integers:
        if not self.variables:
            return np.zeros(people.height, np.int64)
        # This refuses a missing column, an empty value or an unknown level in the formula's words.
        self._formula.columns(people.with_columns(pl.lit(self._span[0]).alias(ATTAINED_AGE)))
        own = people.select(self.variables)
        both = pl.concat([self._patterns, own], how="vertical_relaxed")
        self._patterns, self._columns = both.unique(keep="first", maintain_order=True), None
        known = self._patterns.with_row_index(_CODE)
        coded = both.tail(own.height).join(known, on=self.variables, maintain_order="left")
        return coded[_CODE].to_numpy().astype(np.int64)

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        _, expected, design = self._exposure(cohort, by_row=False)
        at_death, rate = self.predictors(cohort), cohort.population_rate[cohort.deaths]

        def terms(parameters: Floats) -> PopulationTerms:
            corrected = expected * np.exp(parameters @ design)
            hessian = cross_product(design, corrected, design)
            accrued = Derivatives(float(corrected.sum()), design @ corrected, hessian)
            hazard = rate * np.exp(parameters @ at_death)
            slope = at_death * hazard
            return PopulationTerms(
                hazard, slope, lambda weight: cross_product(slope, weight, at_death), accrued
            )

        return terms

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        row, expected, design = self._exposure(cohort, by_row=True)

        def by_patient(parameters: Floats) -> CumulativeHazard:
            corrected = expected * np.exp(parameters @ design)
            slope = design * corrected
            cells = CumulativeHazard(corrected, slope, lambda w: cross_product(slope, w, design))
            return cells.by_cluster(row, np.ones(row.size), cohort.exit.size)

        return by_patient

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return np.exp(parameters @ self._design(level, age))

    def predictors(self, cohort: ExcessCohort) -> Floats:
        age = cohort.age_at_diagnosis(_NAME) + cohort.exit if self._by_age else cohort.exit
        return self._design(self._codes[cohort.deaths], age[cohort.deaths])

    def contains(self, smaller: Correction, cohort: ExcessCohort) -> bool:
        inner = smaller.predictors(cohort)
        return inner is not None and spans(self.predictors(cohort), inner)

    def matching(self, smaller: Correction, parameters: Floats, cohort: ExcessCohort) -> Floats:
        logs = np.log(np.maximum(smaller.at_deaths(parameters, cohort), 1e-8))
        return np.asarray(np.linalg.lstsq(self.predictors(cohort).T, logs)[0], np.float64)

    def _exposure(self, cohort: ExcessCohort, by_row: bool) -> tuple[Integers, Floats, Floats]:
        """Cells with one factor: their row or code, the table's hazard in them, and their design.

        By row the hazard is the patient's own. By code it is the weighted sum.
        """
        size = cohort.exit.size
        unit, weight = (np.arange(size), np.ones(size)) if by_row else (self._codes, cohort.weight)
        if self._by_age:
            unit, age, expected = cohort.expected_by_age(unit, weight)
        else:
            expected = np.bincount(unit, weight * cohort.population_cumulative).astype(np.float64)
            unit, age = np.arange(expected.size), np.zeros(expected.size, np.int64)
        code = self._codes[unit] if by_row else unit
        return unit, expected, self._design(code, age.astype(np.float64) + 0.5)

    def _design(self, code: Integers, age: Floats) -> Floats:
        """[parameter, person]. An exit on a birthday belongs to the year being left."""
        if self._by_age:
            year = np.clip(np.floor(age - ON_THE_EDGE), *np.floor(self._span)).astype(np.int64)
            distinct, cell = np.unique(code * PAST_ANY_AGE + year, return_inverse=True)
            values = self._evaluated(distinct // PAST_ANY_AGE, distinct % PAST_ANY_AGE + 0.5).values
            return np.vstack([np.ones(code.size), values.take(cell, axis=1)])
        if self._columns is None:
            known = np.arange(max(self._patterns.height, 1))
            self._columns = self._evaluated(known, np.zeros(known.size)).values
        return np.vstack([np.ones(code.size), self._columns.take(code, axis=1)])

    def _evaluated(self, code: Integers, age: Floats) -> Columns:
        ages = pl.Series(ATTAINED_AGE, age, pl.Float64)
        people = self._patterns[code].with_columns(ages) if self.variables else ages.to_frame()
        return self._formula.columns(people)
