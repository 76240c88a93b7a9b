"""The rules that mark an estimate as too small or too unstable to publish."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifeledger.lifetable_models.grid import Flags, Floats

Texts = NDArray[np.object_]  # of str, empty where there is nothing to say


@dataclass(frozen=True)
class Limits:
    """What a group of patients must reach. The defaults ask for nothing but an estimate."""

    min_patients: int = 0
    min_at_risk: int = 0
    min_deaths: int = 0
    max_se: float | None = None

    def reasons(self, patients: float, at_risk: Floats, deaths: Floats, se: Floats) -> Texts:
        """At each time, the first limit that is broken. `se` is NaN if there is no estimate."""
        widest = np.inf if self.max_se is None else self.max_se
        return first_of(
            (
                np.full(se.shape, patients < self.min_patients),
                f"under {self.min_patients} patients",
            ),
            (at_risk < self.min_at_risk - 1e-6, f"under {self.min_at_risk} at risk"),
            (deaths < self.min_deaths, f"under {self.min_deaths} deaths"),
            (se > widest, f"standard error over {widest:g}"),
            (np.isnan(se), "no estimate"),
        )


@dataclass(frozen=True)
class SuppressionRules:
    whole: Limits
    age_group: Limits
    merge_age_groups: bool
    max_weight_left_out: float = 0


def first_of(*cases: tuple[Flags, str | Texts]) -> Texts:
    """Element by element, the text of the first case that holds."""
    result: Texts = np.array("", object)
    for holds, text in reversed(cases):
        if holds.any() or not result.ndim:
            result = np.where(holds, text, result)
    return result


def all_of(cases: Iterable[tuple[Flags, str | Texts]]) -> Texts:
    """Element by element, the texts of every case that holds."""
    result: Texts = np.array("", object)
    for holds, text in cases:
        result = np.where(holds, np.where(result == "", text, result + "; " + text), result)
    return result
