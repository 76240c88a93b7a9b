"""What a life-table method is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class MethodOptions:
    knots: Sequence[float] | Literal["search", "percentiles"] = "search"
    interaction_knots: Sequence[float] | None = None
    year_knots: Sequence[float] | None = None
    young_ages: Literal["midpoint", "coale_demeny"] = "midpoint"
    seed: int = 1
    standard: Mapping[str | None, Floats] | None = None  # rates at the counts' ages, by sex
    birth_cohort: bool | None = None


@dataclass(frozen=True)
class Directions:
    """Independent errors of unit variance, as the relative changes that they make to rates.

    The strata come in parts, so that only one part's changes need be held at a time.
    """

    parts: Sequence[Integers]
    changes: Iterable[NDArray[Any]]  # for each part: [stratum, age, year, direction]
    unit_size: int | None = None  # if each run of this many strata has errors of its own


class RateModel(Protocol):
    """Rates at single ages, [stratum, year, age], and their uncertainty."""

    @property
    def rates(self) -> Floats: ...

    def draw(self, random: np.random.Generator) -> Floats:
        """One whole table from the sampling or posterior distribution."""

    def directions(self) -> Iterator[Directions]:
        """Batches whose outer products sum to the covariance of the log rates."""


@dataclass(frozen=True)
class RateFit:
    model: RateModel
    n_parameters: float | None
    fitted_deaths: Floats | None = None  # [stratum, year, band]; by default from the rates
    converged: bool = True
    at_boundary: bool = False
    allows_overdispersion: bool = False
    knots: Sequence[float] | None = None
    interaction_knots: Sequence[float] | None = None
    year_knots: Sequence[float] | None = None
    open_band_age: float | None = None
    diagnostics: Sequence[Diagnostic] = ()


@dataclass(frozen=True)
class Method:
    fit: Callable[[CountGrid, MethodOptions], RateFit]
    by_sex: bool = True  # each sex is fitted on its own
    from_survivors: bool = False  # works on l(x), so it has no likelihood and is bootstrapped


def unit_deviance(deaths: Floats, expected: Floats) -> Floats:
    """Each cell's share of the Poisson deviance."""
    return 2 * (xlogy(deaths, deaths / np.maximum(expected, 1e-300)) - deaths + expected)


def pearson_dispersion(deaths: Floats, expected: Floats, n_parameters: float) -> float | None:
    """Variance over Poisson variance, from cells that expect a death. None if they are too few."""
    used = expected >= 1
    freedom = used.sum() - n_parameters
    if freedom < 10:
        return None
    return float(((deaths[used] - expected[used]) ** 2 / expected[used]).sum() / freedom)
