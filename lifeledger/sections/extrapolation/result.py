"""The result of an extrapolation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from lifeledger.schema.strata import strata_frame, without_levels
from lifeledger.sections.background_mortality.markov import MarkovResult
from lifeledger.sections.extrapolation.section import SECTION
from lifeledger.sections.result import rows_of_table


@dataclass(frozen=True, repr=False)
class Extrapolated(MarkovResult):
    """Survival over a lifetime, and the life years under it."""

    strata: pl.DataFrame = field(default_factory=lambda: strata_frame({}))

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "cycles": rows_of_table("extrapolation_cycles"),
        "summary": rows_of_table("extrapolation"),
        "draws": rows_of_table("extrapolation_draws"),
        "assumptions": rows_of_table("economic_assumptions"),
        "write_xlsx": None,
    }

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {
            "extrapolation": without_levels("extrapolation", self.summary),
            "extrapolation_cycles": without_levels("extrapolation_cycles", self.cycles),
            "extrapolation_draws": without_levels("extrapolation_draws", self.draws),
            "extrapolation_strata": self.strata,
            "economic_assumptions": self.assumptions,
        }
