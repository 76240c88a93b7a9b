"""From death rates to the columns of a life table.

Arrays run over single ages on their last axis. A band's width stands at the age where it starts,
its other ages have width 0, and the open band has infinite width. So tables that are banded in
different ways share one array.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.grid import Floats

# With deaths at mid-interval, q passes 1 once width x rate passes 2. Above this limit q stays
# level until the q of a constant hazard overtakes it, so it never falls as the rate rises.
_HIGHEST_MID_INTERVAL_HAZARD = 1.5


@dataclass(frozen=True)
class LifeColumns:
    """The columns of a life table with a radix of 1."""

    rate: Floats
    dying: Floats  # qx
    survivors: Floats  # lx
    lived: Floats  # Lx / lx: years lived in the band by one who enters it
    expectancy: Floats  # ex
    elasticity: Floats  # change in ex per relative change in the same band's rate

    @classmethod
    def of(cls, rate: Floats, width: Floats, fraction: Floats | None) -> Self:
        """`fraction` is the share of a band lived by those who die; None is a constant hazard."""
        is_open = np.isinf(width)
        closed = np.where(is_open, 0.0, width)
        dying, slope = probability_of_dying(closed * rate, fraction)
        dying, slope = np.where(is_open, 1.0, dying), np.where(is_open, 0.0, slope * closed)
        lived = np.divide(dying, rate, out=closed + 0.0 * rate, where=rate > 0)

        following = np.zeros_like(lived)  # ex at the next age, by recursion since lx can underflow
        for age in range(rate.shape[-1] - 1, 0, -1):
            following[..., age - 1] = lived[..., age] + (1 - dying[..., age]) * following[..., age]
        survivors = np.ones_like(lived)
        survivors[..., 1:] = np.cumprod(1 - dying[..., :-1], axis=-1)
        elasticity = slope - lived - slope * rate * following
        return cls(rate, dying, survivors, lived, lived + (1 - dying) * following, elasticity)


def single_ages(count: int) -> Floats:
    """The widths of a complete table."""
    return np.append(np.ones(count - 1), np.inf)


def probability_of_dying(hazard: Floats, fraction: Floats | None) -> tuple[Floats, Floats]:
    """q from width x rate, and its derivative: q = h / (1 + (1 - a) h) (Chiang 1984)."""
    surviving = np.exp(-hazard)
    constant = -np.expm1(-hazard)
    if fraction is None:
        return constant, surviving
    capped = np.minimum(hazard, _HIGHEST_MID_INTERVAL_HAZARD)
    divisor = 1 + (1 - fraction) * capped
    high = hazard > _HIGHEST_MID_INTERVAL_HAZARD
    overtaken = high & (constant > capped / divisor)
    slope = np.where(overtaken, surviving, np.where(high, 0.0, divisor**-2))
    return np.where(overtaken, constant, capped / divisor), slope


def fraction_lived(rate: Floats, first_age: int, male_share: Floats) -> Floats:
    """A half at each single age, and Andreev and Kingkade's (2015) a0: [stratum, year, age]."""
    fraction = np.full(rate.shape, 0.5)
    if first_age == 0:
        m = rate[..., 0]
        male = np.select(
            [m < 0.02300, m < 0.08307], [0.14929 - 1.99545 * m, 0.02832 + 3.26021 * m], 0.29915
        )
        female = np.select(
            [m < 0.01724, m < 0.06891], [0.14903 - 2.05527 * m, 0.04667 + 3.88089 * m], 0.31411
        )
        fraction[..., 0] = female + male_share[:, None] * (male - female)
    return fraction


def complete_columns(rate: Floats, first_age: int, male_share: Floats) -> LifeColumns:
    """The columns of a single-age table: [stratum, year, age]."""
    fraction = fraction_lived(rate, first_age, male_share)
    return LifeColumns.of(rate, single_ages(rate.shape[-1]), fraction)


def rates_from_log_survival(log_survival: Floats, first_age: int, male_share: Floats) -> Floats:
    """The inverse of `complete_columns`: a rate for each step between the ages given."""
    hazard = -np.diff(log_survival, axis=-1)
    dying = -np.expm1(-hazard)
    rate = dying / (1 - dying / 2)
    if first_age == 0:
        for _ in range(8):  # a0 depends on the rate, but weakly
            fraction = fraction_lived(rate[..., :1], 0, male_share)
            rate[..., :1] = dying[..., :1] / (1 - (1 - fraction) * dying[..., :1])
    return np.where(rate > _HIGHEST_MID_INTERVAL_HAZARD, hazard, rate)
