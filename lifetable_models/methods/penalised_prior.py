"""The terms of the penalised model, and what is believed of each before the counts are seen.

Every term is a departure of logit rates from the standard. Smooth functions of age and of year are
Gaussian processes, written in their leading eigenfunctions, so that all coefficients are
independent and a term is penalised by one variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.nesting import SCORE
from lifeledger.lifetable_models.standard import old_age_bend, young_adulthood
from lifeledger.lifetable_models.strata import Strata
from lifeledger.lifetable_models.surface.design import (
    CoefficientBlock,
    Face,
    SurfaceDesign,
    indicators,
    units_of,
    varying_dimensions,
)

# The columns of the age basis. GROWTH is zero at every age: it moves no rate, only the ages of the
# people in the open band. Groups and years depart from the common curve by LEVEL, OLD and SHAPE.
GROWTH, LEVEL, OLD, SHAPE = range(1), range(1, 2), range(2, 3), range(3, 10)
YOUNG, INFANT, HUMP = range(10, 11), range(11, 12), range(12, 13)
BROAD, FINE = range(13, 21), range(21, 37)
# Some populations' rates steepen in old age, and some not at all. Where the counts stop at 80+,
# BEND carries what ages 65 to 79 show of that into the open band.
BEND = range(37, 38)
_CONSTANT, _LINEAR, _SMOOTH, _ANNUAL = range(4)  # the faces: functions of year
_MOST_SMOOTH_YEARS = 12
# Regions and peoples can differ at any age, but the detail shows only with about this many deaths
# in each stratum. With fewer it would be shrunk to nothing, at a great cost in time.
_LARGE_STRATUM = 50_000
# Likewise a nested area with fewer deaths has fewer terms, and one of very many regions has one.
_SMALL_AREA, _MANY_PARENTS = 1000, 40


@dataclass(frozen=True)
class Term:
    """`typical` is a standard deviation. The counts revise it, unless it is `fixed`."""

    ages: range
    typical: float
    face: int = _CONSTANT
    fixed: bool = False


@dataclass(frozen=True)
class Prior:
    design: SurfaceDesign
    basis: Floats  # [age, function]
    term_of: Integers  # [coefficient]
    typical_variance: Floats  # [term]
    fixed: Flags  # [term]


def penalised_prior(counts: CountGrid) -> Prior:
    dimensions = varying_dimensions(counts.strata)
    unit = next((name for name in reversed(dimensions) if name != "sex"), None)
    faces = _faces(counts.years)
    offsets = np.cumsum([0, *(face.size for face in faces)])
    blocks, numbers, used = [], [], list[Term]()
    for groups, local, terms in _effects(counts, dimensions, unit):
        terms = [term for term in terms if term.face < len(faces)]
        columns = []
        for term in terms:
            face = faces[term.face]
            first, last = (age - face.ages.start for age in (term.ages.start, term.ages.stop))
            functions = face.years.shape[1]
            columns.append(offsets[term.face] + np.arange(first * functions, last * functions))
        blocks.append(CoefficientBlock(groups, np.concatenate(columns), local))
        numbers.append(len(used) + np.repeat(np.arange(len(terms)), [len(c) for c in columns]))
        used += terms
    design = SurfaceDesign(faces, tuple(blocks), units_of(counts.strata, unit))
    return Prior(
        design,
        age_basis(counts.ages),
        design.per_coefficient(numbers),
        np.array([term.typical**2 for term in used]),
        np.array([term.fixed for term in used]),
    )


def _effects(
    counts: CountGrid, dimensions: list[str], unit: str | None
) -> Iterator[tuple[Floats, bool, list[Term]]]:
    """Each contrast between strata, whether it is local to a unit, and the terms that it has."""
    strata = counts.strata
    everyone = np.ones((len(strata), 1))
    common = [
        Term(GROWTH, 0.01, fixed=True),
        Term(LEVEL, 1.0, fixed=True),
        Term(OLD, 0.25, fixed=True),
        Term(YOUNG, 1.0, fixed=True),
        Term(INFANT, 0.5, fixed=True),
        Term(HUMP, 0.4, fixed=True),
        Term(BEND, 0.04, fixed=True),
        Term(BROAD, 0.25),
        Term(FINE, 0.25),
        Term(LEVEL, 0.3, _LINEAR, fixed=True),
        Term(range(OLD.start, SHAPE.stop), 0.07, _LINEAR),
        Term(GROWTH, 0.01, _SMOOTH, fixed=True),
        Term(LEVEL, 0.02, _SMOOTH),
        Term(range(OLD.start, SHAPE.stop), 0.02, _SMOOTH),
        Term(LEVEL, 0.01, _ANNUAL),
        Term(OLD, 0.015, _ANNUAL),
    ]
    yield everyone, False, common

    trends = [*_trends(SHAPE.stop, SHAPE.stop), Term(LEVEL, 0.007, _ANNUAL)]
    sex = (strata.male_share() - 0.5)[:, None]
    if "sex" in dimensions:
        own = [Term(GROWTH, 0.008, fixed=True), Term(LEVEL, 0.4, fixed=True)]
        own += [Term(OLD, 0.15, fixed=True), Term(YOUNG, 0.2, fixed=True)]
        own += [Term(HUMP, 0.3, fixed=True), Term(BEND, 0.03, fixed=True)]
        yield sex, False, [*own, Term(BROAD, 0.15), Term(FINE, 0.1), *trends]

    scores = _deprivation_scores(strata, dimensions)
    if scores is not None:
        score = scores[:, :1]
        gradient = [Term(GROWTH, 0.005, fixed=True), Term(LEVEL, 0.7, fixed=True)]
        yield score, False, [*gradient, Term(OLD, 0.15), Term(SHAPE, 0.2), *trends]
        bends = np.hstack([4 * (score**2 - np.mean(score**2)), scores[:, 1:]])
        yield bends, False, [Term(LEVEL, 0.06), Term(SHAPE, 0.04)]
        if "sex" in dimensions:
            own = [Term(LEVEL, 0.12), Term(range(OLD.start, 8), 0.08)]
            yield score * sex, False, [*own, *_trends(7, 5)]

    graded = {"sex"} if scores is None else {"sex", "deprivation"}
    ungraded, deaths = set(dimensions) - graded, counts.usable_deaths.sum()
    large = bool(ungraded) and deaths > _LARGE_STRATUM * len(strata)
    detail = [Term(range(BROAD.start, FINE.stop), 0.03)] if large else []
    units = units_of(strata, unit)
    small = strata.nesting is not None and deaths < _SMALL_AREA * len(units)
    for name, codes in _parents(strata, len(units)):
        own = _own_terms(0.025 if name in graded else 0.05)
        yield indicators(codes), False, own if codes.max() < _MANY_PARENTS else own[1:2]
    for name in dimensions:
        if name != "sex":
            own = _own_terms(0.025 if name in graded else 0.1, small and name == unit)
            own += detail if len(dimensions) == 1 else []
            yield everyone if name == unit else indicators(strata.code(name)), name == unit, own

    if len(dimensions) > 1:
        member = np.argsort(units.ravel()) % units.shape[1]
        own = [Term(LEVEL, 0.02), Term(range(OLD.start, 6), 0.02), Term(LEVEL, 0.01, _LINEAR)]
        yield indicators(member), True, own[:1] if small else own + detail


def _own_terms(size: float, small: bool = False) -> list[Term]:
    """How one level of a dimension departs from the rest."""
    own = [Term(GROWTH, 0.004, fixed=True), Term(LEVEL, size), Term(OLD, size / 2)]
    if small:
        return [*own, Term(SHAPE[:4], size * 0.7), Term(LEVEL, 0.015, _LINEAR)]
    trends = [Term(range(LEVEL.start, 5), 0.015, _LINEAR), Term(LEVEL, 0.005, _SMOOTH)]
    return [*own, Term(SHAPE, size * 0.7), *trends]


def _parents(strata: Strata, units: int) -> Iterator[tuple[str, Integers]]:
    """The groupings that nested areas lie in, unless one has nearly a level for each area."""
    for name in strata.nesting.traits.columns[1:] if strata.nesting else ():
        codes = strata.trait(name).rank("dense").to_numpy().astype(np.int64) - 1
        if name != SCORE and 1 < codes.max() + 1 <= units / 2:
            yield name, codes


def _trends(linear_stop: int, smooth_stop: int) -> list[Term]:
    """A contrast's change over the years, in the age functions below these columns."""
    return [
        Term(LEVEL, 0.04, _LINEAR),
        Term(range(OLD.start, linear_stop), 0.03, _LINEAR),
        Term(range(LEVEL.start, smooth_stop), 0.01, _SMOOTH),
    ]


def _deprivation_scores(strata: Strata, dimensions: list[str]) -> Floats | None:
    """Each stratum's deprivation, over about -0.5 to 0.5. Its direction makes no difference.

    An area's own score may be on any scale, so a second column has what its rank adds.
    """
    traits = strata.nesting.traits.columns if strata.nesting else []
    if "deprivation" in dimensions:
        codes = strata.code("deprivation")
    elif SCORE in traits and strata.trait(SCORE).n_unique() > 2:
        own, rank = (
            (each - each.mean()) / (each.std() * np.sqrt(12))
            for each in (strata.trait(SCORE).to_numpy(), strata.trait(SCORE).rank().to_numpy())
        )
        return np.column_stack([own.clip(-1.2, 1.2), 4 * (rank - own.clip(-1.2, 1.2))])
    elif "deprivation" in traits:
        codes = strata.trait("deprivation").rank("dense").to_numpy().astype(np.int64) - 1
    else:
        return None
    return (codes / codes.max() - 0.5)[:, None] if codes.max() > 1 else None


def age_basis(ages: Integers) -> Floats:
    return _age_basis_from_birth(int(ages[-1]))[ages]


@cache
def _age_basis_from_birth(last_age: int) -> Floats:
    every = np.arange(last_age + 1.0)
    # Mortality bends fastest in childhood and youth, so those ages are stretched.
    warped = every + 12 * np.log1p(every) + 25 * (1 - np.exp(-every / 25))
    # Populations differ less and less from 60, and hardly at all by 110.
    old = np.clip(8 * np.logaddexp(0, (every - 60) / 8) / 50, 0, 1)
    smooth = (1 - 0.6 * old)[:, None] * _eigenfunctions(warped, 45, len(BROAD) + len(FINE))
    return np.column_stack(
        [
            np.zeros_like(every),
            1 - old,
            old,
            smooth[:, : len(SHAPE)],
            expit((35 - every) / 10),
            every == 0,
            young_adulthood(every) * expit((35 - every) / 7),
            smooth,
            old_age_bend(every + 0.5),
        ]
    )


def _faces(years: Integers) -> tuple[Face, ...]:
    decades = (years - years.mean()) / 10
    departures = slice(GROWTH.start, SHAPE.stop)
    faces = [Face(slice(0, BEND.stop), np.ones((len(years), 1)))]
    if len(years) > 1:
        faces.append(Face(departures, decades[:, None]))
    if len(years) > 2:
        count = min(len(years) - 2, 1 + int(np.ptp(years)) // 4, _MOST_SMOOTH_YEARS)
        faces.append(Face(departures, _bends(decades, count)))
        faces.append(Face(slice(LEVEL.start, OLD.stop), np.eye(len(years))))
    return tuple(faces)


def _eigenfunctions(x: Floats, length: float, count: int) -> Floats:
    """Of a Matern 3/2 process with variance 1, each scaled by its standard deviation."""
    distance = np.sqrt(3) * np.abs(x[:, None] - x) / length
    weight = np.sqrt(np.gradient(x))
    covariance = (1 + distance) * np.exp(-distance)
    return _leading(covariance * weight * weight[:, None], count) / weight[:, None]


def _bends(x: Floats, count: int) -> Floats:
    """Of an integrated random walk less its straight line: the prior behind a cubic spline."""
    line = np.linalg.qr(np.column_stack([np.ones_like(x), x]))[0]
    without_line = np.eye(len(x)) - line @ line.T
    return _leading(without_line @ np.abs(x[:, None] - x) ** 3 @ without_line, count)


def _leading(covariance: Floats, count: int) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    scaled = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :count]
    return scaled * np.where(scaled[0] < 0, -1, 1)  # so that a seed draws the same on any machine
