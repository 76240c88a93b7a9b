"""The flexible relational model of Rachet et al. (2015), for one sex.

    logit l(x) = f(the standard's logit l(x)) + a g(age) for each level of each dimension

f and g are restricted cubic splines with six and three knots. Each year is fitted on its own.
"""

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.methods.interface import MethodOptions, RateFit
from lifeledger.lifetable_models.methods.survivors import (
    RELATIONAL_REPAIR,
    LogSurvivors,
    curve_from_logits,
    fit_survivors,
    has_deaths,
    logit_of,
    nodes,
    observed_log_survival,
    standard_log_survival,
)
from lifeledger.lifetable_models.splines import orthonormal_spline
from lifeledger.lifetable_models.surface.design import (
    CoefficientBlock,
    Face,
    SurfaceDesign,
    indicators,
    units_of,
    varying_dimensions,
)


def fit_flexible_relational(counts: CountGrid, options: MethodOptions) -> RateFit:
    standard = standard_log_survival(counts, options)
    at_nodes = nodes(counts)[1:] - counts.ages[0] - 1
    main = _spline(logit_of(standard[1:]), at_nodes, 6)
    basis = np.hstack([main, _spline(counts.ages.astype(float) + 1, at_nodes, 3)])
    design, precision = _design(counts, main.shape[1], basis.shape[1])

    # Drawn deaths are zero only where the observed are, so the same points serve the bootstrap.
    fallen = observed_log_survival(counts, counts.usable_deaths)[..., 1:] < 0
    used, rows = fallen & has_deaths(counts)[..., None], basis[at_nodes]
    information = np.einsum("syn,nj,nk->syjk", used * 1.0, rows, rows, optimize=True)
    years = [slice(year, year + 1) for year in range(len(counts.years))]
    roots = [design.information(information[:, year]).root(precision) for year in years]

    def expand(observed: Floats) -> LogSurvivors:
        score = (logit_of(observed[..., 1:]) * used) @ rows
        coefficients = [
            design.age_coefficients(root.solve(design.score(score[:, year])))
            for root, year in zip(roots, years, strict=True)
        ]
        return curve_from_logits(np.concatenate(coefficients, axis=1) @ basis.T, standard)

    return fit_survivors(counts, options, expand, RELATIONAL_REPAIR)


def _spline(x: Floats, at_nodes: Integers, size: int) -> Floats:
    knots = np.unique(np.quantile(x[at_nodes], np.linspace(0, 1, size)))
    return orthonormal_spline(x, knots, x[at_nodes])


def _design(counts: CountGrid, main: int, functions: int) -> tuple[SurfaceDesign, Floats]:
    """Each dimension's first level is its reference. A trace of ridge covers empty levels."""
    blocks = [CoefficientBlock(np.ones((len(counts.strata), 1)), np.arange(main))]
    dimensions = varying_dimensions(counts.strata)
    for name in dimensions:
        levels, local = indicators(counts.strata.code(name))[:, 1:], name == dimensions[-1]
        groups = levels.sum(axis=1, keepdims=True) if local else levels
        blocks.append(CoefficientBlock(groups, np.arange(main, functions), local))
    units = units_of(counts.strata, dimensions[-1] if dimensions else None)
    design = SurfaceDesign((Face(slice(0, functions), np.ones((1, 1))),), tuple(blocks), units)
    return design, np.full(design.size, 1e-8)
