"""Confidence limits for a survival probability."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Flags, Floats


@dataclass(frozen=True)
class Intervals:
    scale: Literal["log", "log_log"] = "log"
    confidence: float = 0.95

    @property
    def normal_quantile(self) -> float:
        return normal_quantile(self.confidence)

    def falls_back(self, estimate: Floats) -> Flags:
        """Where the log scale stands in for log-log, which is undefined from 1 up."""
        return (estimate >= 1) & (self.scale == "log_log")

    def of_survival(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        """The limits are not capped at 1. An estimate of 0 has none."""
        with np.errstate(all="ignore"):
            spread = self.normal_quantile * se / estimate
            lower, upper = estimate * np.exp(-spread), estimate * np.exp(spread)
            if self.scale == "log":
                return lower, upper
            power = np.exp(spread / -np.log(estimate))
            return (
                np.where(self.falls_back(estimate), lower, estimate**power),
                np.where(
                    self.falls_back(estimate) | (estimate == 0), upper, estimate ** (1 / power)
                ),
            )

    def plain(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        """For a quantity that can be 0 or negative."""
        return estimate - self.normal_quantile * se, estimate + self.normal_quantile * se
