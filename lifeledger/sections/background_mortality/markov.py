"""What the results that feed a Markov model have in common."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from lifeledger.lifetable_models.background.cycles import Cycles
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.sections.background_mortality.settings import CycleSettings
from lifeledger.sections.result import Result

QUANTITIES = (
    "life_expectancy",
    "discounted_life_years",
    "population_life_expectancy",
    "years_of_life_lost",
)


@dataclass(frozen=True, repr=False)
class MarkovResult(Result):
    """A table of cycles, with its summary, its draws and the assumptions behind it."""

    cycles: pl.DataFrame
    summary: pl.DataFrame
    draws: pl.DataFrame
    assumptions: pl.DataFrame
    diagnostics: Sequence[Diagnostic]

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        return {"summary": self.summary, "cycles": self.cycles}

    def write_xlsx(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook that is ready to paste into a Markov model."""
        from lifeledger.sections.background_mortality.workbook import markov_workbook

        frames = (self.cycles, self.summary, self.draws)
        content = markov_workbook(
            *frames, assumptions=self.assumptions, diagnostics=self.diagnostics
        )
        Path(path).write_bytes(content)


def draws_frame(drawn: Sequence[Cycles]) -> pl.DataFrame:
    """A row for each draw and cycle."""
    size = drawn[0].hazard.size if drawn else 0
    return pl.DataFrame(
        {
            "draw": np.repeat(np.arange(len(drawn)) + 1, size),
            "cycle": np.tile(np.arange(size) + 1, len(drawn)),
            "probability": np.ravel([each.probability for each in drawn]),
            "survival": np.ravel([each.survival for each in drawn]),
        }
    )


def life_years(cycles: Cycles, general: Cycles, options: CycleSettings) -> list[float]:
    """The `QUANTITIES` of a cohort, beside the general population."""
    lived, expected = (float(each.life_years().sum()) for each in (cycles, general))
    return [
        lived,
        float(cycles.life_years(options.discount_rate).sum()),
        expected,
        expected - lived,
    ]


def summary_frame(
    estimates: Sequence[float], drawn: Sequence[Sequence[float]], confidence: float
) -> pl.DataFrame:
    """The `QUANTITIES` with percentile limits, which are null if the draws do not vary."""
    limits = np.full((2, len(QUANTITIES)), np.nan)
    if drawn:
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        limits = np.where(np.ptp(drawn, axis=0) > 0, np.quantile(drawn, tails, axis=0), np.nan)
    columns = {
        "quantity": QUANTITIES,
        "estimate": estimates,
        "lower": limits[0],
        "upper": limits[1],
    }
    return pl.DataFrame(columns).fill_nan(None)


def cycle_assumptions(options: CycleSettings, cycles: int) -> dict[str, str]:
    """The rows of the assumptions that describe the cycles themselves."""
    years = options.cycle_years
    extent = "as set" if options.horizon else "a lifetime"
    return {
        "Cycle length": f"{years:.6g} year{'s' * (years != 1)} ({years * DAYS_PER_YEAR:.6g} days)",
        "Horizon": f"{cycles:,} cycles, {cycles * years:.6g} years ({extent})",
        "Life years in a cycle": "The mean of survival at its start and end, times its length "
        "(the half-cycle correction). Do not correct them again.",
        "Discount rate": f"{options.discount_rate * 100:g}% a year, from time 0",
    }


def assumptions_frame(section: str, rows: Mapping[str, str]) -> pl.DataFrame:
    """The rows of `economic_assumptions`."""
    return pl.DataFrame(
        {
            "section": section,
            "position": range(1, len(rows) + 1),
            "assumption": list(rows),
            "value": list(rows.values()),
        }
    )
