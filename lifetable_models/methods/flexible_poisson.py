"""The flexible Poisson model of Rachet et al. (2015), for one sex.

    log rate = f(age) + a g(age) for each level of each dimension + g(age) x h(year)

f, g and h are restricted cubic splines, and g includes the constant.
"""

from dataclasses import dataclass, replace

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.methods import knots as placing
from lifeledger.lifetable_models.methods.interface import MethodOptions, RateFit, unit_deviance
from lifeledger.lifetable_models.splines import cardinal_spline, orthonormal_spline
from lifeledger.lifetable_models.standard import built_in_standard
from lifeledger.lifetable_models.surface.arrow import Root
from lifeledger.lifetable_models.surface.design import (
    CoefficientBlock,
    Face,
    SurfaceDesign,
    indicators,
    units_of,
    varying_dimensions,
)
from lifeledger.lifetable_models.surface.posterior import Posterior

_MOST_STEPS = 30
# Coefficients are log rates, or log rate ratios, at the knots.
_UNBOUNDED_ERROR = 3.0  # one with this standard error is infinite, or as good as
_RIDGE_ERROR = 1.0  # the standard deviation of the prior that bounds it


@dataclass(frozen=True)
class _Solution:
    design: SurfaceDesign
    coefficients: Floats
    root: Root
    expected: Floats
    deviance: float
    n_parameters: float
    converged: bool
    ridged: bool


@dataclass(frozen=True)
class _Curves:
    """The age splines where the bands stand: f in the first columns and g in the last."""

    basis: Floats  # [band, function]
    main: slice
    interaction: slice
    offset: Floats  # a curve that f can make, so it changes the start and not the fit


def fit_flexible_poisson(counts: CountGrid, options: MethodOptions) -> RateFit:
    ages, positions = counts.ages.astype(float), placing.band_positions(counts)
    if options.young_ages == "coale_demeny":
        ages[0], child = placing.coale_demeny_ages(counts)
        positions[(counts.starts == 0) & (counts.stops == 1)] = ages[0]
        positions[(counts.starts == 1) & (counts.stops == 5)] = child
    knots, interaction = _age_knots(placing.AgeProfile.of(counts, positions), options)

    points = np.concatenate([ages, positions])
    sets = [knots] if np.array_equal(knots, interaction) else [knots, interaction]
    basis = np.hstack([cardinal_spline(points, each) for each in sets])
    main, last = slice(0, len(knots)), slice(basis.shape[1] - len(interaction), basis.shape[1])
    usual = np.log(built_in_standard(counts.ages, counts.strata.male_share()[:1])[0])
    offset = basis[:, main] @ np.linalg.lstsq(basis[: len(ages), main], usual)[0]
    curves = _Curves(basis[len(ages) :], main, last, offset[len(ages) :])

    year_knots = _year_knots(counts, curves, options)
    solution = _solve(counts, curves, year_knots)
    return RateFit(
        model=Posterior(
            solution.design,
            basis[: len(ages)],
            offset[: len(ages)],
            "log",
            solution.coefficients,
            solution.root,
        ),
        n_parameters=solution.n_parameters,
        fitted_deaths=solution.expected,
        converged=solution.converged,
        at_boundary=solution.ridged,
        knots=knots.tolist(),
        interaction_knots=interaction.tolist(),
        year_knots=year_knots.tolist() or None,
        open_band_age=float(positions[counts.is_open].max()) if counts.is_open.any() else None,
        diagnostics=[_BOUNDARY] if solution.ridged else [],
    )


_BOUNDARY = Diagnostic(
    "at_boundary",
    None,
    "warning",
    "Some group has too few deaths for its own spline, so its rates had no usable estimate. "
    'A weak ridge penalty bounds them. Use method "penalised", or fewer "interaction_knots".',
)


def _age_knots(profile: placing.AgeProfile, options: MethodOptions) -> tuple[Floats, Floats]:
    if len(np.unique(profile.positions)) < 2:
        raise InputError('A spline needs counts in two or more age bands. Use method "observed".')
    if options.knots == "percentiles":
        knots, interaction = (placing.percentile_knots(profile, size) for size in (6, 3))
    elif options.knots == "search":
        knots = interaction = placing.searched_knots(profile, options.seed)
    else:
        knots = interaction = _given(profile, np.array(options.knots, float), "knots")
    if options.interaction_knots:
        given = np.array(options.interaction_knots, float)
        interaction = _given(profile, given, "interaction_knots")
    return knots, interaction


def _given(profile: placing.AgeProfile, knots: Floats, setting: str) -> Floats:
    if not profile.supports(knots):
        raise InputError(
            f'"{setting}" ({listing((f"{knot:g}" for knot in knots), 12)}) are too many or too '
            "close for the age bands of the counts: the design loses its rank, or nearly. Leave "
            "a band between knots, keep them within the ages fitted, or leave the setting out."
        )
    return knots


def _year_knots(counts: CountGrid, curves: _Curves, options: MethodOptions) -> Floats:
    """Two to five knots at even percentiles of the years, by the AIC of all groups summed."""
    years = counts.years[counts.person_years.any(axis=(0, 2))].astype(float)
    if len(years) < 2:
        return np.empty(0)
    if options.year_knots:
        knots = np.array(options.year_knots, float)
        if len(knots) > len(years) or knots[0] < years[0] or knots[-1] > years[-1]:
            raise InputError(
                f'"year_knots" must lie within the years fitted, {years[0]:g} to {years[-1]:g}, '
                "and be no more in number than they are. Change them, or leave the setting out."
            )
        return knots
    summed = replace(
        counts,
        strata=counts.strata.take(np.array([0])),
        deaths=counts.usable_deaths.sum(axis=0, keepdims=True),
        person_years=counts.person_years.sum(axis=0, keepdims=True),
    )

    def aic(knots: Floats) -> float:
        solution = _solve(summed, curves, knots)
        return solution.deviance + 2 * solution.n_parameters

    sizes = range(2, min(5, len(years)) + 1)
    return min((np.quantile(years, np.linspace(0, 1, size)) for size in sizes), key=aic)


def _solve(counts: CountGrid, curves: _Curves, year_knots: Floats) -> _Solution:
    """Maximum likelihood, or with a weak ridge if the likelihood has no maximum."""
    try:
        solution = _newton(counts, curves, year_knots, ridged=False)
        if solution.converged:
            return solution
    except np.linalg.LinAlgError:
        pass
    return _newton(counts, curves, year_knots, ridged=True)


def _design(counts: CountGrid, curves: _Curves, year_knots: Floats, ridged: bool) -> SurfaceDesign:
    """Each dimension's first level is its reference, unless a ridge treats all levels alike."""
    ones = np.ones((len(counts.strata), 1))
    faces = [Face(slice(0, curves.basis.shape[1]), np.ones((len(counts.years), 1)))]
    blocks = [CoefficientBlock(ones, np.arange(curves.main.stop))]
    if len(year_knots):
        years = counts.years.astype(float)
        faces.append(Face(curves.interaction, orthonormal_spline(years, year_knots, years)[:, 1:]))
        blocks.append(CoefficientBlock(ones, faces[0].size + np.arange(faces[1].size)))
    dimensions = varying_dimensions(counts.strata)
    columns = np.arange(curves.interaction.start, curves.interaction.stop)
    for name in dimensions:
        levels = indicators(counts.strata.code(name))[:, 0 if ridged else 1 :]
        local = name == dimensions[-1]
        blocks.append(
            CoefficientBlock(levels.sum(axis=1, keepdims=True) if local else levels, columns, local)
        )
    units = units_of(counts.strata, dimensions[-1] if dimensions else None)
    return SurfaceDesign(tuple(faces), tuple(blocks), units)


def _newton(counts: CountGrid, curves: _Curves, year_knots: Floats, ridged: bool) -> _Solution:
    design = _design(counts, curves, year_knots, ridged)
    precision = np.full(design.size, ridged / _RIDGE_ERROR**2)
    precision[: curves.main.stop] /= 16  # the common curve is freer than the groups'
    if not ridged:  # the reference unit's coefficients meet no data, and stay at zero
        precision[design.shared_size : design.shared_size + design.local_size] = 1.0
    deaths, basis = counts.usable_deaths, curves.basis
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)

    def evaluate(coefficients: Floats) -> tuple[Floats, float]:
        predictor = curves.offset + design.age_coefficients(coefficients) @ basis.T
        expected = counts.person_years * np.exp(np.minimum(predictor, 30))
        loss = 2 * (expected.sum() - np.vdot(deaths, predictor)) + precision @ coefficients**2
        return expected, float(loss)

    coefficients, converged = np.zeros(design.size), False
    expected, loss = evaluate(coefficients)
    for _ in range(_MOST_STEPS * (1 + ridged)):
        by_age = (expected @ products).reshape(*deaths.shape[:2], basis.shape[1], -1)
        root = design.information(by_age).root(precision)
        step = root.solve(design.score((deaths - expected) @ basis) - precision * coefficients)
        converged = bool(np.abs(step).max() < 1e-7)
        for _ in range(30):
            expected, trial = evaluate(coefficients + step)
            if trial <= loss + 1e-11 * abs(loss):
                break
            step /= 2
        coefficients, loss = coefficients + step, trial
        if converged:
            break
    bounded = ridged or root.variances.max() < _UNBOUNDED_ERROR**2
    free = design.size - design.local_size
    return _Solution(
        design,
        coefficients,
        root,
        expected,
        deviance=float(unit_deviance(deaths, expected).sum()),
        n_parameters=float(design.size - precision @ root.variances if ridged else free),
        converged=converged and bool(bounded),
        ridged=ridged,
    )
