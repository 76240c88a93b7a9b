"""The formulas of an analysis, which turn a frame of patients into covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import Columns, Covariates
from lifeledger.estimation.formula import ModelFormula


@dataclass(frozen=True)
class CovariateDesign:
    main: ModelFormula
    time_dependent: ModelFormula
    borrowed: tuple[int, ...] = ()  # time-dependent columns that are main ones too
    others: Mapping[str, ModelFormula] = field(default_factory=dict)  # by the part they act on

    @classmethod
    def learn(
        cls,
        formula: str,
        time_formula: str,
        cohort: pl.DataFrame,
        rows: pl.Series | None = None,
        others: Mapping[str, str] | None = None,
    ) -> Self:
        return cls(
            ModelFormula.learn(formula, cohort, rows),
            ModelFormula.learn(time_formula, cohort, rows),
            others={
                part: ModelFormula.learn(text, cohort, rows)
                for part, text in (others or {}).items()
            },
        )

    def with_main_effects(self, cohort: pl.DataFrame) -> Self:
        """Give each time-dependent column an effect at diagnosis, unless the formula spans it."""
        if not self.time_dependent.variables:
            return self
        main, time_dependent = (
            self.main.columns(cohort).values,
            self.time_dependent.columns(cohort).values,
        )
        centred = np.vstack([main, time_dependent])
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
        formulas = (self.main, self.time_dependent, *self.others.values())
        return list(dict.fromkeys(name for each in formulas for name in each.variables))

    def covariates(self, people: pl.DataFrame) -> Covariates:
        main, time_dependent = self.main.columns(people), self.time_dependent.columns(people)
        if self.borrowed:
            main = Columns(
                (*main.names, *(time_dependent.names[each] for each in self.borrowed)),
                np.vstack([main.values, time_dependent.values[list(self.borrowed)]]),
                (*main.terms, *(time_dependent.terms[each] for each in self.borrowed)),
            )
        others = {part: formula.columns(people) for part, formula in self.others.items()}
        return Covariates(main, time_dependent, others)
