"""The tables of an analysis's predictions, pooled over any imputations."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Band
from lifeledger.estimation.excess.predictions import curve_times, default_times
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.units import YEARS_PER_WEEK
from lifeledger.schema.strata import strata_frame
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.prediction_effects import ratios_over_time
from lifeledger.sections.excess_hazard.prediction_quantities import (
    PredictedQuantity,
    Predictor,
    of_linear,
    scale_of,
)
from lifeledger.sections.excess_hazard.prediction_reference import PredictedGroup
from lifeledger.sections.excess_hazard.predictions import Subjects
from lifeledger.sections.excess_hazard.tables import TableRow, about
from lifeledger.sections.expected_mortality.api import Followed

_FIGURES = ("estimate", "se", "lower", "upper")
_KEYS = ("stratum", "standard", "quantity", "time")
_SCHEMA = {
    **dict.fromkeys(("stratum", "standard", "quantity"), pl.String),
    **dict.fromkeys(("time", "n", *_FIGURES), pl.Float64),
    **dict.fromkeys(("extrapolated", "suppressed"), pl.Boolean),
}


@dataclass(frozen=True)
class Predicted:
    analysis: Analysis
    imputations: tuple[Subjects, ...]  # one, if nothing is imputed

    @classmethod
    def of(cls, analysis: Analysis, followed: Followed) -> Self:
        """Refuses settings that cannot be predicted for. Nothing is worked out until asked for."""
        grid = None if followed.table is None else followed.table.grid()
        imputations = tuple(
            Subjects(
                analysis.settings,
                each.patients,
                followed.cohort.derive,
                grid,
                {name: each.fitted_model(name) for name in analysis.models},
            )
            for each in analysis.imputations or (analysis,)
        )
        imputations[0].check()
        return cls(analysis, imputations)

    @cached_property
    def _times(self) -> Floats:
        times = self.analysis.settings.times
        return np.unique(times) if times else default_times(self.analysis.cohort.last_time)

    def rows(self) -> Iterator[TableRow]:
        """Of `excess_predictions`."""

        def frames(subjects: Subjects, name: str) -> Iterator[pl.DataFrame]:
            model, times = subjects.models[name], self._times
            for subject in subjects.all:
                own = Predictor(subjects, subject, model)
                yield self._frame(own, [*own.survival_and_hazard(times), *own.others(times)])
            for subject in subjects.avoidable:
                own = Predictor(subjects, subject, model)
                yield self._frame(own, [own.avoidable_deaths(times)])

        return self._rows(frames)

    def curves(self) -> Iterator[TableRow]:
        """Of `excess_curves`."""
        basis, confidence = self.imputations[0].reference.people, self.analysis.settings.confidence

        def frames(subjects: Subjects, name: str) -> Iterator[pl.DataFrame]:
            model = subjects.models[name]
            times = curve_times(model.last_time, self._times, np.array(model.jumps))
            for subject in subjects.all:
                own = Predictor(subjects, subject, model)
                yield self._frame(own, own.survival_and_hazard(times, as_curves=True))
            for label, pair, ratio in ratios_over_time(model, basis, subjects.columns, times):
                quantity = of_linear("excess_hazard_ratio", times, ratio, model, confidence)
                is_small = bool(self._small_levels[name].holds(pair.every).any())
                group = PredictedGroup({}, None, np.nan, is_small)
                yield self._long([label], [group], [quantity])

        return self._rows(frames)

    def strata(self) -> pl.DataFrame:
        """Of `excess_strata`. A contrast within a stratum has that stratum's levels."""
        return strata_frame(
            {
                subject.label(group): group.levels
                for subjects in self.imputations
                for subject in subjects.all
                for group in subject.groups
            }
        )

    def diagnostics(self) -> Iterator[Diagnostic]:
        settings, cohort = self.analysis.settings, self.analysis.cohort
        yield from self.imputations[0].diagnostics()
        if late := sum(time > cohort.last_time for time in settings.times):
            message = (
                f'"times" has {late} past the end of follow-up, where the predictions rest on the '
                "form of the baseline alone. They are marked as extrapolated."
            )
            yield Diagnostic("extrapolated_times", late, "warning", message)
        if cohort.entry.min() > YEARS_PER_WEEK:
            message = (
                "Nobody is at risk from diagnosis, so net survival from then on rests on the form "
                "of the baseline before the first entry. Use only hazards and hazard ratios."
            )
            yield Diagnostic("unobserved_start", None, "warning", message)
        lifetime = {"life_expectancy", "life_years_lost"} & {*settings.quantities}
        if lifetime and (settings.horizon or np.inf) > cohort.last_time:
            message = (
                f"Life years past the {cohort.last_time:.4g} years of follow-up rest on the form "
                "of the baseline alone, and their limits leave that doubt out. Compare another "
                "baseline, or the rules of an [extrapolation]."
            )
            yield Diagnostic("extrapolated_life_years", None, "warning", message)
        end = max(self._times[-1], (settings.horizon or 100) * bool(lifetime))
        if end > cohort.last_time:
            yield from self._negative_by(end)

    def _negative_by(self, end: float) -> Iterator[Diagnostic]:
        """Within follow-up, the fit's own diagnostics say so."""
        subjects = self.imputations[0]
        for name, model in subjects.models.items():
            if model.baseline.can_be_negative:
                patients = self.analysis.models[name].fit.likelihood.cohort.covariates
                if (model.excess(patients, end)[0] < 0).any():
                    message = (
                        "Past follow-up the excess hazard of some patients is negative, so their "
                        "net survival rises and they lose too few years. Use fewer knots, "
                        "cure = true, or an [extrapolation], which takes such a hazard as 0."
                    )
                    yield Diagnostic("negative_tail", None, "warning", message, name)

    @cached_property
    def _small_levels(self) -> dict[str, SmallLevels]:
        return {name: self.analysis.small_levels(name) for name in self.analysis.models}

    def _frame(self, predictor: Predictor, quantities: Iterable[PredictedQuantity]) -> pl.DataFrame:
        """A pattern that puts everyone in a suppressed level would give its coefficient away."""
        subject, small = predictor.subject, self._small_levels[predictor.model.name]
        labels = [subject.label(group) for group in subject.groups]
        sides = predictor.mixtures if subject.changed else []
        is_small = any(small.holds(side.covariates.every).all() for side in sides)
        frame = self._long(labels, subject.groups, quantities)
        return frame.with_columns(pl.col("suppressed") | is_small)

    def _long(
        self,
        labels: list[str],
        groups: Iterable[PredictedGroup],
        quantities: Iterable[PredictedQuantity],
    ) -> pl.DataFrame:
        """A row for each group, quantity and time, in that order."""
        about_groups = pl.DataFrame(
            [
                (label, x.standard, x.n, x.suppressed)
                for label, x in zip(labels, groups, strict=True)
            ],
            {name: _SCHEMA[name] for name in ("stratum", "standard", "n", "suppressed")},
            orient="row",
        ).with_row_index()
        parts = []
        for each in quantities:
            shape = each.band.estimate.shape
            times = np.broadcast_to(np.nan if each.times is None else each.times, shape)
            late = np.broadcast_to(each.reaches, shape) > self.analysis.cohort.last_time
            parts.append(
                about_groups[np.repeat(np.arange(shape[0]), shape[1])].with_columns(
                    quantity=pl.lit(each.name),
                    time=pl.Series(times.ravel(), nan_to_null=True),
                    extrapolated=late.ravel(),
                    **{name: getattr(each.band, name).ravel() for name in _FIGURES},
                )
            )
        return pl.concat(parts).sort("index", maintain_order=True).select(list(_SCHEMA))

    def _rows(
        self, frames: Callable[[Subjects, str], Iterable[pl.DataFrame]]
    ) -> Iterator[TableRow]:
        for name, fitted in self.analysis.models.items():
            each = [
                pl.concat([pl.DataFrame(schema=_SCHEMA), *frames(x, name)])
                for x in self.imputations
            ]
            model = self.imputations[0].models[name]
            whole = (
                each[0]
                if len(each) == 1
                else _pooled(each, model, self.analysis.settings.confidence)
            )
            shared = about(fitted) | {"clusters": fitted.fit.likelihood.baseline.averaging}
            yield from (shared | row for row in whole.iter_rows(named=True))


def _pooled(imputations: list[pl.DataFrame], model: FittedModel, confidence: float) -> pl.DataFrame:
    """The rows that every imputation has, by Rubin's rules on each quantity's own scale."""
    flags = pl.col("extrapolated", "suppressed").any()
    rows = (
        pl.concat(imputations)
        .group_by(_KEYS, maintain_order=True)
        .agg(*_FIGURES, pl.mean("n"), flags)
        .filter(pl.col("estimate").list.len() == len(imputations))
    )
    pooled: Mapping[str, Floats] = {name: np.empty(rows.height) for name in _FIGURES}
    for quantity in rows["quantity"].unique():
        own = (rows["quantity"] == quantity).to_numpy()
        parts = (rows[x].filter(own).list.to_array(len(imputations)).to_numpy().T for x in _FIGURES)
        band = Band.pooled(scale_of(quantity, model), Band(*parts), confidence)
        for name in _FIGURES:
            pooled[name][own] = getattr(band, name)
    return rows.with_columns(**pooled)
