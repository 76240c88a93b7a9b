"""How results over a lifetime vary with a model's parameters.

A lifetime is far from linear in them: a last hazard near 0 can be many times larger, but hardly
smaller. So limits come from normal draws of the parameters, and only standard errors from the
delta method. Both are measured on samples of each group, so they cost the same for any cohort.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Band, Linear, mix
from lifeledger.estimation.lifetime import projection
from lifeledger.estimation.lifetime.measures import Measure
from lifeledger.estimation.lifetime.projection import Lives, ProjectedPatients
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats

_STEP = 1e-4  # standard errors, for a derivative
_NEGLIGIBLE = 1e-9  # a hazard whose logarithm's slope would be rounding error
_IN_EACH_TAIL = 15  # draws
_IN_ALL_SAMPLES = 5000  # patients, for gradients
_AT_ONCE = 1 << 17  # hazards, which then stay in the processor's cache
_SEED = 0x11FE


@dataclass(frozen=True)
class Linearised:
    """Some patients' hazards for life, at any point `z` standard errors along the model's axes.

    The log excess hazard is linear in z, as it is in a spline's coefficients. Where the hazard can
    be negative the log cumulative hazard is, as in Royston and Parmar's model.
    """

    lives: Lives
    model: FittedModel
    tail: Tail
    table: Floats
    accrued: Floats  # [patient, time]: the cumulative hazard, or else its steps
    accrued_slope: Floats  # of its logarithm, [axis, patient, time]
    last: Floats  # the hazard that the tail carries
    last_slope: Floats

    @classmethod
    def of(cls, patients: ProjectedPatients, model: FittedModel, tail: Tail, times: Floats) -> Self:
        split = len(model.baseline.parameters)
        axes, within = model.axes[:split].T, times[(times > 0) & (times <= tail.start)]
        accrued = np.empty((patients.weight.size, within.size))
        slope = np.empty((len(axes), *accrued.shape))
        hazards = model.baseline.at_times(model.parameters[:split], patients.covariates, within)
        for at, now in enumerate(hazards):
            accrued[:, at], slope[..., at] = now.cumulative, axes @ now.cumulative_slope
        if not model.baseline.can_be_negative:
            accrued, slope = np.diff(accrued, prepend=0), np.diff(slope, prepend=0)
        lives = Lives.of(patients, times)
        table = lives.table_hazard(patients.paths.grid.rates)
        last = now.hazard, axes @ now.hazard_slope
        return cls(lives, model, tail, table, accrued, _of_log(slope, accrued), *last)

    def hazards(self, z: Floats, table: Floats | None = None) -> tuple[Floats, Floats]:
        """The cumulative excess and population hazards [point, patient, time] at z [point, axis].

        A factor that is drawn below 0 counts as 0: on the log scale, one that is small beside its
        standard error would now and then be drawn a thousand times too large.
        """
        model, table = self.model, self.table if table is None else table
        logs = np.tensordot(z, self.accrued_slope, 1)
        growth = np.exp(np.minimum(logs, 50))
        cumulative, change = self.accrued * growth, z @ self.last_slope
        if model.baseline.can_be_negative:
            last = (self.last + change - self.last * logs[..., -1]) * growth[..., -1]
        else:
            cumulative = np.cumsum(cumulative, axis=-1)
            last = self.last * np.exp(np.minimum(_of_log(change, self.last), 50))
        excess = self.lives.for_life(cumulative, last, self.tail)
        if not model.correction.parameters:
            return excess, table[None]
        drawn = np.maximum(
            model.parameters + z @ model.axes.T, np.where(model.non_negative, 0, -np.inf)
        )
        return excess, np.array([self.lives.corrected(model, each, table) for each in drawn])

    def measured(self, measure: Measure, z: Floats) -> Floats:
        """[..., point]"""
        lives, parts = self.lives, 1 + len(z) * self.table.size // _AT_ONCE
        each = (self.hazards(some) for some in np.array_split(z, min(parts, len(z))))
        found = [measure(lives.times, lives.patients.weight, *hazards) for hazards in each]
        return np.moveaxis(np.concatenate(found), 0, -1)

    def slopes(self, measure: Measure) -> Floats:
        """[..., axis]"""
        steps = _STEP * np.eye(len(self.last_slope))
        return (self.measured(measure, steps) - self.measured(measure, -steps)) / (2 * _STEP)


def _of_log(slope: Floats, value: Floats) -> Floats:
    return slope * np.divide(1, value, out=np.zeros_like(value), where=value > _NEGLIGIBLE)


def principal_axes(samples: Iterable[Linearised]) -> Floats:
    """Turns the model's axes into those along which the samples' survival moves most.

    These do not depend on how the covariates are coded, so a seed gives the same draws of survival
    whatever the levels are called and whichever is the reference.
    """
    products, totals = [], []
    for sample in samples:
        slopes = sample.slopes(
            lambda _times, _weight, excess, population: np.exp(-excess - population)
        )
        weighted = slopes * sample.lives.patients.weight[:, None, None]
        products.append(np.tensordot(weighted, slopes, ((0, 1), (0, 1))))
        totals.append(weighted.sum(axis=(0, 1)))
    axes = np.linalg.eigh(np.sum(products, axis=0))[1][:, ::-1]
    return np.asarray(axes * np.where(np.sum(totals, axis=0) @ axes < 0, -1, 1))


@dataclass(frozen=True)
class Variation:
    """Results [group, result], and how they move: [group, result, axis or draw]."""

    linear: Linear
    drawn: Floats  # less the estimate, in a small sample
    drawn_gradient: Floats  # in that sample
    points: Floats  # the draws of z, [axis, draw]

    def mixed(self, shares: csr_array) -> "Variation":
        moved = mix(shares, self.drawn), mix(shares, self.drawn_gradient)
        return Variation(self.linear.mixed(shares), *moved, self.points)

    def band(self, confidence: float) -> Band:
        """Quantiles of the draws, at the ranks where their linear part reaches its own limits.

        That removes the draws' chance error from any result that rises or falls with its linear
        part. Their spread is scaled by the large sample's standard error over the small one's.
        """
        estimate, se = self.linear.value, np.linalg.norm(self.linear.gradient, axis=-1)
        small_se = np.linalg.norm(self.drawn_gradient, axis=-1)
        reach = normal_quantile(confidence) * np.array([-1, 1])
        arms = se[..., None] * reach
        for at in zip(*np.nonzero(small_se > 1e-3 * se), strict=True):
            straight = np.sort(self.drawn_gradient[at] @ self.points) / small_se[at]
            arms[at] = np.interp(reach, straight, np.sort(self.drawn[at])) * se[at] / small_se[at]
        lower, upper = np.minimum(arms[..., 0], 0), np.maximum(arms[..., 1], 0)
        return Band(estimate, se, estimate + lower, estimate + upper)


def spread(
    groups: Sequence[ProjectedPatients],
    model: FittedModel,
    tail: Tail,
    times: Floats,
    measure: Measure,
    estimates: Floats,
    confidence: float | None,
    kept: Floats | tuple[()] = (),
) -> Variation:
    """Round the `estimates` [group, result] of a measure. With no `confidence`, no draws.

    A third of the `times` are enough for this, with those that must be `kept`.
    """
    exact = np.array([*kept, *model.jumps, tail.start, tail.end, times[-1]])
    is_exact = np.abs(times[:, None] - exact).min(axis=1) < 1e-9
    times, size = np.union1d(times[::3], times[is_exact]), model.parameters.size
    none = np.zeros((*estimates.shape, size))

    def samples(most: int) -> Iterator[Linearised]:
        return (Linearised.of(each.sample(model, most), model, tail, times) for each in groups)

    if not model.has_covariance:
        return Variation(Linear(estimates, none * np.nan), none, none, np.eye(size))
    many = min(max(_IN_ALL_SAMPLES // len(groups), 200), projection.BLOCK)
    linear = Linear(estimates, np.array([each.slopes(measure) for each in samples(many)]))
    if confidence is None:
        return Variation(linear, none, none, np.eye(size))

    few = int(np.clip(400 // len(groups), 25, 100))
    pairs = int(np.clip(_IN_EACH_TAIL / (1 - confidence), 300, 3000))
    normal = np.random.default_rng(_SEED).normal(size=(size, pairs))
    points = principal_axes(samples(few)) @ np.hstack([normal, -normal])
    drawn, gradients = [], []
    for sample in samples(few):
        centre = sample.measured(measure, np.zeros((1, size)))
        drawn.append(sample.measured(measure, points.T) - centre)
        gradients.append(sample.slopes(measure))
    return Variation(linear, np.array(drawn), np.array(gradients), points)
