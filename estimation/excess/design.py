"""The two formulas of an analysis, which turn a frame of patients into covariates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import Columns, Covariates
from lifeledger.estimation.formula import Formula


@dataclass(frozen=True)
class Design:
    main: Formula
    timed: Formula
    borrowed: tuple[int, ...] = ()  # timed columns that are main ones too

    @classmethod
    def learn(
        cls, formula: str, time_formula: str, cohort: pl.DataFrame, rows: pl.Series | None = None
    ) -> Self:
        return cls(Formula.learn(formula, cohort, rows), Formula.learn(time_formula, cohort, rows))

    def with_main_effects(self, cohort: pl.DataFrame) -> Self:
        """Give each timed column an effect at diagnosis, unless the formula already spans it."""
        if not self.timed.variables:
            return self
        main, timed = self.main.columns(cohort).values, self.timed.columns(cohort).values
        centred = np.vstack([main, timed])
        centred -= centred.mean(axis=1, keepdims=True)
        centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
        correlations, kept = centred @ centred.T, list(range(len(main)))
        for column in range(len(main), len(centred)):
            shared = correlations[kept, column]
            explained = shared @ np.linalg.pinv(correlations[np.ix_(kept, kept)], 1e-12) @ shared
            if explained < 1 - 1e-9:
                kept.append(column)
        return replace(self, borrowed=tuple(each - len(main) for each in kept[len(main) :]))

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys((*self.main.variables, *self.timed.variables)))

    def covariates(self, people: pl.DataFrame) -> Covariates:
        main, timed = self.main.columns(people), self.timed.columns(people)
        if self.borrowed:
            main = Columns(
                (*main.names, *(timed.names[each] for each in self.borrowed)),
                np.vstack([main.values, timed.values[list(self.borrowed)]]),
                (*main.terms, *(timed.terms[each] for each in self.borrowed)),
            )
        return Covariates(main, timed)
