"""A life table's results, from a stored version. Reading them does not load the methods."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.lifetable_models.nesting import Nesting
from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.store.stored import Stored

if TYPE_CHECKING:
    from lifeledger.sections.life_tables.fitted import Fitted


@dataclass(frozen=True)
class StoredTable:
    stored: Stored
    _frames: dict[str, pl.DataFrame] = field(default_factory=dict)

    @property
    def facts(self) -> Mapping[str, Any]:
        return self.stored.facts

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.stored.diagnostics

    def table(self, name: str) -> pl.DataFrame | None:
        if name not in self._frames and name in self.stored.row_counts:
            self._frames[name] = self.stored.table(name)
        return self._frames.get(name)

    def grid(self) -> RateGrid:
        rows = self.stored.table("life_tables")
        carried = rows.filter(pl.col("status") == "carried")["year"].unique().to_list()
        return RateGrid.from_frame(rows, self.facts["dimensions"], carried)

    def draw_grids(self, n: int, seed: int) -> Iterator[RateGrid]:
        """Fit the stored counts again, and apply each draw's relative change to the stored rates.

        So draws stay centred on the published table even if the method has since been revised.
        """
        published, refitted = self.grid(), self._refitted.grid().rates
        if refitted.shape != published.rates.shape:
            raise InputError(
                f'Version {self.stored.version} of life table "{self.stored.name}" was made by '
                "another release, and cannot be drawn from. Use its current version."
            )
        scale = np.divide(published.rates, refitted, out=np.ones_like(refitted), where=refitted > 0)
        for drawn in self._refitted.draw_grids(n, seed):
            yield replace(published, rates=drawn.rates * scale)

    @cached_property
    def _refitted(self) -> Fitted:
        from lifeledger.sections.life_tables.fitted import Fitted
        from lifeledger.sections.life_tables.specification import Specification

        stored, facts = self.stored, self.facts
        standard, traits = (
            stored.private(name) if f"{name}.private.parquet" in stored.checksums else None
            for name in ("standard", "traits")
        )
        # A version from before the term for year of birth was fitted without it.
        options = {"birth_cohort": False, **facts["options"], "method": facts["method"]}
        specification = Specification(
            stored.private("data"),
            facts["dimensions"],
            facts["most_deprived"],
            LifeTableOptions.checked(options),
            standard,
            None if traits is None else Nesting(traits),
        )
        return Fitted(specification, specification.make())
