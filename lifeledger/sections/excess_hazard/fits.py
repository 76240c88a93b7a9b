"""An analysis's fitted models, as other sections take them: from Python or from the store."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions, ExcessHazardSettings
from lifeledger.sections.excess_hazard.stored import stored_model
from lifeledger.sections.excess_hazard.window import within_window
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.store.step import Context
from lifeledger.store.stored import Stored


class Fits(Protocol):
    @property
    def settings(self) -> ExcessHazardOptions: ...
    @property
    def cohort(self) -> Cohort: ...
    @property
    def life_table(self) -> LifeTable | None: ...
    @property
    def diagnostics(self) -> Sequence[Diagnostic]: ...
    def model(self, name: str | None = None) -> FittedModel: ...


@dataclass(frozen=True)
class StoredFits:
    stored: Stored
    stored_cohort: Stored
    stored_table: Stored | None

    @classmethod
    def of(cls, stored: Stored, context: Context) -> Self:
        inputs = {each.origin.section: each for each in context.inputs_of(stored).values()}
        return cls(stored, inputs["cohorts"], inputs.get("life_tables"))

    @cached_property
    def settings(self) -> ExcessHazardSettings:
        return ExcessHazardSettings.checked(self.stored.settings)

    @cached_property
    def cohort(self) -> Cohort:
        return within_window(Cohort.from_stored(self.stored_cohort), self.settings.window)

    @cached_property
    def life_table(self) -> LifeTable | None:
        return LifeTable.from_stored(self.stored_table) if self.stored_table else None

    @property
    def diagnostics(self) -> Sequence[Diagnostic]:
        return self.stored.diagnostics

    def model(self, name: str | None = None) -> FittedModel:
        return stored_model(self.stored, self.cohort, name)


def fitted_to_other_rates(fits: Fits, table: LifeTable, all_groups: Collection[str]) -> bool:
    """Whether the corrections are multiples of another table, or of its other groups."""
    if fits.life_table is None:
        return False
    same_table = np.array_equal(fits.life_table.grid().rates, table.grid().rates, equal_nan=True)
    return not (same_table and {*all_groups} == {*fits.settings.all_groups})
