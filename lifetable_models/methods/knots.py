"""Where the flexible Poisson model puts its bands and its knots on the age axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.methods.interface import unit_deviance
from lifeledger.lifetable_models.splines import restricted_cubic

_DRAWS = 100
_NEARLY_BEST_AIC = 3
_GOMPERTZ_SLOPE = 0.1
# A set of knots is too close for the bands if some age between them would be this many times
# less certain than a band is.
_MOST_AMPLIFICATION = 10
# The search is stricter. It is drawn to knots that chase one band's noise, and those can give the
# ages inside a band rates a hundred times its own.
_MOST_SEARCHED_AMPLIFICATION = 1.5


@dataclass(frozen=True)
class AgeProfile:
    """Counts summed over strata and years, at the ages where their bands stand."""

    positions: Floats
    deaths: Floats
    person_years: Floats
    starts: Integers
    widths: Floats  # infinite for an open band

    @classmethod
    def of(cls, counts: CountGrid, positions: Floats) -> Self:
        deaths = counts.usable_deaths.sum(axis=(0, 1))
        person_years = counts.person_years.sum(axis=(0, 1))
        widths = np.where(counts.is_open, np.inf, counts.stops - counts.starts)
        used = np.flatnonzero(person_years > 0)
        used = used[np.argsort(positions[used], kind="stable")]
        starts = counts.starts[used]
        return cls(positions[used], deaths[used], person_years[used], starts, widths[used])

    def supports(self, knots: Floats, most: float = _MOST_AMPLIFICATION) -> Flags:
        """Whether the bands pin down a spline at every age between them, for each set of knots."""
        if knots.shape[-1] > len(np.unique(self.positions)):
            return np.zeros(knots.shape[:-1], bool)
        between = np.arange(np.ceil(self.positions[0]), self.positions[-1] + 1e-9)
        triangle = np.linalg.qr(restricted_cubic(self.positions, knots), mode="r")
        inverse = np.linalg.inv(triangle + 1e-14 * np.eye(knots.shape[-1]))
        leverage = ((restricted_cubic(between, knots) @ inverse) ** 2).sum(axis=-1)
        full_rank = np.abs(np.diagonal(triangle, axis1=-2, axis2=-1)).min(axis=-1) > 1e-11
        return full_rank & (leverage.max(axis=-1) < most**2)


def band_positions(counts: CountGrid) -> Floats:
    """A closed band stands at its middle. An open one stands at the age that has its rate.

    That age comes from a Gompertz curve, set so that its survivors have the band's crude rate.
    """
    positions = counts.midpoints
    since = np.arange(0.05, 120, 0.1)
    hazards = np.geomspace(1e-4, 5, 60)[:, None] * np.exp(_GOMPERTZ_SLOPE * since)
    alive = np.exp(0.05 * hazards - 0.1 * np.cumsum(hazards, axis=1))
    crude = (alive * hazards).sum(axis=1) / alive.sum(axis=1)
    delay = np.log(crude / hazards[:, 0]) / _GOMPERTZ_SLOPE + since[0]
    for band in np.flatnonzero(counts.is_open):
        people = max(counts.person_years[..., band].sum(), 1e-9)
        rate = max(counts.usable_deaths[..., band].sum(), 0.5) / people
        positions[band] = counts.starts[band] - 0.5 + np.interp(rate, crude, delay)
    return positions


def coale_demeny_ages(counts: CountGrid) -> tuple[float, float]:
    """Mean ages at death at age 0 and at ages 1 to 4, less the half year of completed ages."""
    infants = (counts.starts == 0) & (counts.stops == 1)
    if not counts.person_years[..., infants].any():
        raise InputError('"young_ages" needs counts for age 0 on its own. Leave it out.')
    rate = counts.deaths[..., infants].sum() / counts.person_years[..., infants].sum()
    male = counts.strata.male_share()[0]
    if rate < 0.107:
        infant = male * (0.045 + 2.684 * rate) + (1 - male) * (0.053 + 2.800 * rate)
    else:
        infant = male * 0.330 + (1 - male) * 0.350
    dying = rate / (1 + (1 - infant) * rate)
    if dying <= 0.1:
        child = male * (1.653 - 3.013 * dying) + (1 - male) * (1.524 - 1.627 * dying)
    else:
        child = male * 1.352 + (1 - male) * 1.361
    return float(infant - 0.5), float(1 + child - 0.5)


def percentile_knots(profile: AgeProfile, count: int) -> Floats:
    """The first and last bands, and even percentiles of the age at death between them.

    Deaths in an open band have no age, so the percentiles are those of the closed bands.
    """
    closed = np.isfinite(profile.widths)
    deaths = profile.deaths[closed] + 1e-9
    reached = (np.cumsum(deaths) - deaths / 2) / deaths.sum()
    for size in range(count, 2, -1):
        inner = np.interp(np.linspace(0, 1, size)[1:-1], reached, profile.positions[closed])
        knots = np.unique(np.round([profile.positions[0], *inner, profile.positions[-1]], 1))
        if profile.supports(knots):
            return knots
    return profile.positions[[0, -1]]


def searched_knots(profile: AgeProfile, seed: int) -> Floats:
    """Rachet et al. (2015): 0, 1, 2, an old age, and 3 to 5 knots drawn between 3 and 50.

    Knots that the bands cannot support are left out: first 2, then 1.
    """
    first, last = profile.positions[0], _last_knot(profile)
    lowest = max(3, int(first) + 3)
    highest = 50 if first < 30 and last > 60 else int(last) - 3
    random = np.random.default_rng(seed)
    choices = np.arange(lowest, highest + 1.0)
    drawn = [
        np.sort(random.permuted(np.tile(choices, (_DRAWS, 1)), axis=1)[:, :size], axis=1)
        for size in (3, 4, 5)
        if size <= len(choices)
    ]
    for young in ([1, 2], [1], []):
        fixed = [first, *(age for age in young if age > first)]
        series = [
            np.column_stack([np.tile(fixed, (_DRAWS, 1)), inner, np.full(_DRAWS, last)])
            for inner in drawn
        ]
        series = [each[profile.supports(each, _MOST_SEARCHED_AMPLIFICATION)] for each in series]
        if sum(map(len, series)) >= _DRAWS / 2:
            return _recurring([each for each in series if len(each)], profile)
    return percentile_knots(profile, 4)


def _last_knot(profile: AgeProfile) -> float:
    """The median age at death over 85 if closed bands hold it, or else the last band's age."""
    old = profile.starts >= 85
    deaths = profile.deaths[old]
    if deaths.sum() > 0:
        band = int(np.searchsorted(np.cumsum(deaths), deaths.sum() / 2))
        if np.isfinite(width := profile.widths[old][band]):
            within = (deaths.sum() / 2 - deaths[:band].sum()) / deaths[band]
            return float(profile.starts[old][band] + min(np.floor(width * within), width - 1))
    return round(float(profile.positions[-1]), 1)


def _recurring(series: list[Floats], profile: AgeProfile) -> Floats:
    """Of the nearly best sets, those of the commonest size, and of them the most central."""
    criteria = [_aic(each, profile) for each in series]
    limit = min(each.min() for each in criteria) + _NEARLY_BEST_AIC
    good = max((each[aic <= limit] for each, aic in zip(series, criteria, strict=True)), key=len)
    return good[np.abs(good[:, None] - good).sum(axis=(1, 2)).argmin()]


def _aic(knots: Floats, profile: AgeProfile) -> Floats:
    """The model in age alone, for every set of knots at once."""
    design = np.linalg.qr(restricted_cubic(profile.positions, knots))[0]
    offset = np.log(profile.person_years)
    expected = np.broadcast_to(profile.deaths + 0.5, design.shape[:2])
    deviance = np.full(len(knots), np.inf)
    for _ in range(15):
        working = np.log(expected) - offset + (profile.deaths - expected) / expected
        weighted = design.transpose(0, 2, 1) * expected[:, None]
        information = weighted @ design + 1e-9 * np.eye(knots.shape[1])
        predictor = design @ np.linalg.solve(information, weighted @ working[..., None])
        expected = np.exp(np.clip(predictor[..., 0], -30, 5) + offset)
        previous, deviance = deviance, unit_deviance(profile.deaths, expected).sum(axis=1)
        if np.abs(previous - deviance).max() < 0.05:
            break
    return deviance + 2 * knots.shape[1]
