"""Each quantity that a model predicts for a subject, with its standard error and limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csr_array, hstack

from lifeledger.estimation.excess import prediction_bands as scales
from lifeledger.estimation.excess import predictions
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Band, LimitScale, Linear
from lifeledger.estimation.excess.predictions import Mixture
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.lifetime import measures
from lifeledger.estimation.lifetime.curves import longest_life
from lifeledger.estimation.lifetime.measures import Measure
from lifeledger.estimation.lifetime.projection import ProjectedPatients, in_blocks, time_grid
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.estimation.lifetime.variation import Variation, spread
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.excess_hazard.prediction_reference import CELL, Grouping
from lifeledger.sections.excess_hazard.predictions import OWN, Subject, Subjects, at_place

_LONGEST_MEDIAN = 100.0  # years
_SCALES = {
    **dict.fromkeys(("net_survival", "cure_fraction"), scales.LOG_LOG),
    **dict.fromkeys(("crude_disease", "crude_other"), scales.LOGIT),
    **dict.fromkeys(("excess_hazard", "excess_hazard_ratio", "life_expectancy"), scales.LOG),
    **dict.fromkeys(("median", "median_uncured"), scales.LOG),
}
_PROPORTIONS = ("net_survival", "cure_fraction", "crude_disease", "crude_other")
_SCALES |= {f"{name}_difference": scales.DIFFERENCE for name in _PROPORTIONS}


def scale_of(quantity: str, model: FittedModel) -> LimitScale:
    """A hazard that can pass through 0 would have boundless limits near it on the log scale."""
    if quantity == "excess_hazard" and model.baseline.can_be_negative:
        return scales.NATURAL
    return _SCALES.get(quantity, scales.NATURAL)


@dataclass(frozen=True)
class PredictedQuantity:
    """Its band is [group, time], or [group, 1] if it has no time."""

    name: str
    times: Floats | None
    band: Band
    reaches: Floats | float  # the latest time that it rests on


def of_linear(
    name: str, times: Floats | None, linear: Linear, model: FittedModel, confidence: float
) -> PredictedQuantity:
    band = Band.on(scale_of(name, model), linear.value, linear.errors(model.covariance), confidence)
    return PredictedQuantity(name, times, band, np.inf if times is None else times)


def ratio_of(one: Linear, other: Linear) -> Linear:
    """Hazards that are not both positive have none."""
    ratio = one / other
    blank = np.where((one.value > 0) & (other.value > 0), 1, np.nan)
    return Linear(ratio.value * blank, ratio.gradient * blank[..., None])


@dataclass(frozen=True)
class Predictor:
    subjects: Subjects
    subject: Subject
    model: FittedModel

    def survival_and_hazard(
        self, times: Floats, as_curves: bool = False
    ) -> Iterator[PredictedQuantity]:
        predict = predictions.curves if as_curves else predictions.survival_and_density
        sides = [predict(self.model, each, times) for each in self.mixtures]
        hazards = [density / survival for survival, density in sides]
        yield self._net("net_survival", times, [survival for survival, _ in sides])
        name, hazard = "excess_hazard", hazards[0]
        if self._is_contrast:
            name, hazard = "excess_hazard_ratio", ratio_of(*hazards)
        yield of_linear(name, times, hazard, self.model, self._confidence)

    def others(self, times: Floats) -> Iterator[PredictedQuantity]:
        """Those of the setting `quantities`, but for avoidable deaths."""
        wanted = self.subjects.settings.quantities
        if {"crude_disease", "crude_other"} & {*wanted}:
            yield from (each for each in self._crude(times) if self._asked(each))
        if {"life_expectancy", "life_years_lost"} & {*wanted}:
            yield from (each for each in self._life_years() if self._asked(each))
        model, horizon = self.model, self.subjects.settings.horizon or _LONGEST_MEDIAN
        if "cure_fraction" in wanted and model.baseline.has_cure:
            sides = [predictions.cure_fraction(model, each) for each in self.mixtures]
            yield self._net("cure_fraction", None, sides)
        for name, uncured in {"median": False, "median_uncured": True}.items():
            if name in wanted and (model.baseline.has_cure or not uncured):
                sides = [predictions.median(model, x, horizon, uncured) for x in self.mixtures]
                latest = np.inf if uncured else np.max([each.value for each in sides], axis=0)
                yield replace(
                    self._net(name, None, sides), reaches=np.nan_to_num(latest, nan=np.inf)
                )

    def avoidable_deaths(self, times: Floats) -> PredictedQuantity:
        both = self._deaths(times)
        first, second = both.at(slice(times.size)), both.at(slice(times.size, None))
        patients = np.array([[each.n] for each in self.subject.groups])
        se = np.linalg.norm(first.gradient + second.gradient, axis=-1)
        deaths = patients * (first.value + second.value)
        band = Band.on(scales.NATURAL, deaths, patients * se, self._confidence)
        return PredictedQuantity("avoidable_deaths", times, band, times)

    @property
    def _confidence(self) -> float:
        return self.subjects.settings.confidence

    @property
    def _is_contrast(self) -> bool:
        return len(self.subject.sides) > 1

    def _named(self, name: str) -> str:
        return name + "_difference" * self._is_contrast

    def _asked(self, quantity: PredictedQuantity) -> bool:
        return quantity.name in map(self._named, self.subjects.settings.quantities)

    def _net(self, name: str, times: Floats | None, sides: Sequence[Linear]) -> PredictedQuantity:
        linear = sides[0] - sides[1] if self._is_contrast else sides[0]
        return of_linear(self._named(name), times, linear, self.model, self._confidence)

    @cached_property
    def mixtures(self) -> list[Mixture]:
        def mixture(side: Grouping) -> Mixture:
            people = side.merged(self.model.design.variables)
            weight, cell = people["weight"].to_numpy(), people[CELL].to_numpy()
            return Mixture(self.model.covariates(people), weight, cell, side.shares)

        return [mixture(side) for side in self.subject.sides]

    @cached_property
    def _cells(self) -> list[ProjectedPatients]:
        """Of one side and then the other."""
        model, grid, cells = self.model, self.subjects.grid, list[ProjectedPatients]()
        assert grid is not None
        for side in self.subject.sides:
            read = {
                name: OWN + name if OWN + name in side.people.columns else name
                for name in self.subjects.of_population
            }
            people = side.merged([*model.design.variables, *read.values()])
            own = people.select(
                **{name: pl.nth(people.columns.index(x)) for name, x in read.items()}
            )
            everyone = ProjectedPatients(
                Paths.of(grid, own, self.subjects.settings.all_groups),
                model.covariates(people),
                model.levels(own),
                people["weight"].to_numpy(),
            )
            starts = np.flatnonzero(np.diff(people[CELL].to_numpy())) + 1
            cells += map(everyone.take, np.split(np.arange(people.height), starts))
        return cells

    def _spread(
        self,
        times: Floats,
        measure: Measure,
        confidence: float | None,
        kept: Floats | tuple[()] = (),
    ) -> Variation:
        tail = Tail("continue", float(times[-1]))
        with at_place(self.subject.label(self.subject.groups[0])):
            estimates = [
                sum(
                    weight.sum() * measure(times, weight, excess, population)
                    for weight, excess, population, _ in in_blocks(cell, self.model, tail, times)
                )
                / cell.weight.sum()
                for cell in self._cells
            ]
        own = spread(
            self._cells, self.model, tail, times, measure, np.array(estimates), confidence, kept
        )
        signed = [
            sign * side.shares for sign, side in zip((1, -1), self.subject.sides, strict=False)
        ]
        return own.mixed(csr_array(hstack(signed)))

    def _grid(self, end: float, also: Floats) -> Floats:
        return time_grid(end, Tail("continue", end), np.append(also, self.model.jumps))

    def _deaths(self, times: Floats) -> Linear:
        grid = self._grid(float(times[-1]), times)
        return self._spread(grid, measures.crude_probabilities(times), None, times).linear

    def _crude(self, times: Floats) -> Iterator[PredictedQuantity]:
        both = self._deaths(times)
        halves = {"crude_disease": slice(times.size), "crude_other": slice(times.size, None)}
        for name, half in halves.items():
            own, name = both.at(half), self._named(name)
            se = np.linalg.norm(own.gradient, axis=-1)
            yield PredictedQuantity(
                name,
                times,
                Band.on(scale_of(name, self.model), own.value, se, self._confidence),
                times,
            )

    def _life_years(self) -> Iterator[PredictedQuantity]:
        horizon = self.subjects.settings.horizon or max(map(longest_life, self._cells))
        grid = self._grid(horizon, np.empty(0))
        measure = measures.years_lived_and_lost
        band = self._spread(grid, measure, self._confidence).band(self._confidence)
        if len(self.subject.sides) == 1:  # scaling a draw can take a lifetime past 0
            band.lower[:, 0] = np.maximum(band.lower[:, 0], 0)
        for at, name in enumerate(("life_expectancy", "life_years_lost")):
            parts = (each[:, [at]] for each in (band.estimate, band.se, band.lower, band.upper))
            yield PredictedQuantity(self._named(name), None, Band(*parts), horizon)
