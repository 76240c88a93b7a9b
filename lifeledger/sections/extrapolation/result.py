"""The result of an extrapolation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import polars as pl

from lifeledger.sections.background_mortality.markov import MarkovResult
from lifeledger.sections.extrapolation.section import SECTION
from lifeledger.sections.result import rows_of_table


@dataclass(frozen=True, repr=False)
class Extrapolated(MarkovResult):
    """Survival over a lifetime, and the life years under it."""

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
            "extrapolation": self.summary,
            "extrapolation_cycles": self.cycles,
            "extrapolation_draws": self.draws,
            "economic_assumptions": self.assumptions,
        }
