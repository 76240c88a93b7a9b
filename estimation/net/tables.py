"""Lay the cells' estimates out as the published tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lifeledger.estimation.net.cells import NetCell
from lifeledger.estimation.net.curves import NetCurves, Quantity
from lifeledger.estimation.net.design import MortalityScenario, NetDesign
from lifeledger.estimation.net.medians import MEDIANS_OF
from lifeledger.estimation.net.small_cells import Texts, all_of, first_of
from lifeledger.estimation.net.strata import Variable, label_of
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.units import YEARS_PER_WEEK

ABOVE_ONE, RISES, EMPTY = "above 1", "higher than at the time before", "nobody at risk for a while"
UNSEEN = "nobody at risk at diagnosis"
_CRUDE = [Quantity(each) for each in range(Quantity.DEATH_FROM_DISEASE, Quantity.CONDITIONAL)]


@dataclass(frozen=True)
class Estimates:
    """All the cells of an analysis. Arrays are [cell, time] or [cell, quantity, time]."""

    design: NetDesign
    cells: Sequence[NetCell]
    table_variance: Floats | None

    def net_survival(self) -> pl.DataFrame:
        request, at = self.design.request, self._reported
        net, observed = self._survival(Quantity.NET, at), self._survival(Quantity.OBSERVED, at)
        person_years = np.array([cell.person_years for cell in self.cells])
        edge_years = np.array([cell.curves.edge_years for cell in self.cells])
        edge_share = edge_years / np.where(person_years > 0, person_years, np.nan)[:, None]
        se_table = (
            np.nan
            if self.table_variance is None
            else np.sqrt(self.table_variance[:, Quantity.NET, at])
        )
        return self._table(
            at,
            estimator=request.estimator,
            n_patients=whole([[cell.counts.patients] for cell in self.cells]),
            n_at_risk=self._at_risk(at),
            deaths=whole([cell.counts.deaths[at] for cell in self.cells]),
            **net,
            se_table=se_table,
            confidence=self.design.intervals.confidence,
            observed=observed.pop("estimate"),
            **{f"observed_{name}": column for name, column in observed.items()},
            expected=self._value[:, Quantity.EXPECTED, at],
            person_years=person_years,
            share_carried_year=edge_share[:, 0],
            share_last_age=edge_share[:, 1],
            share_imputed=np.array([[cell.share_imputed] for cell in self.cells]),
            missing_information=np.nan,
            note=self._diagnostics(net["estimate"], at, empty_since=0),
            suppression_reason=self._reasons[:, at],
        )

    def curves(self) -> pl.DataFrame:
        at = self.design.request.index(self.design.request.grid)
        others = (Quantity.OBSERVED, Quantity.EXPECTED, *_CRUDE[:2])
        return self._table(
            at,
            **self._survival(Quantity.NET, at),
            **{each.name.lower(): self._value[:, each, at] for each in others},
        )

    def crude_probabilities(self) -> pl.DataFrame:
        frames = []
        for quantity in _CRUDE:
            estimate, se = (
                self._value[:, quantity, self._reported],
                self._se[:, quantity, self._reported],
            )
            lower, upper = self.design.intervals.plain(estimate, se)
            columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
            frames.append(self._table(self._reported, quantity=quantity.name.lower(), **columns))
        return pl.concat(frames)

    def conditional_survival(self) -> pl.DataFrame | None:
        request, frames = self.design.request, []
        for index, given in enumerate(request.given):
            at = self._reported[request.times[self._reported] > given]
            survival = self._survival(Quantity.CONDITIONAL + index, at)
            since = self._empty_years[:, request.index((given,))]
            note = self._diagnostics(survival["estimate"], at, empty_since=since)
            table = self._table(at, given=given, n_at_risk=self._at_risk(at), **survival, note=note)
            hidden = self._too_thin_given(index, at) | (self._small[:, at] != "")
            hidden |= self._unseen_from(given)[:, at]
            frames.append(table.with_columns(suppressed=pl.Series(hidden.ravel())))
        return pl.concat(frames) if frames else None

    def _too_thin_given(self, index: int, at: Integers) -> Flags:
        """Whether a conditional estimate breaks a limit by its own deaths or standard error."""
        request, rows = self.design.request, []
        given = request.index((request.given[index],))
        for cell in self.cells:
            counts = cell.counts
            deaths = counts.deaths[at] - counts.deaths[given]
            se = np.sqrt(cell.curves.variance[Quantity.CONDITIONAL + index, at])
            limits = self.design.suppression.whole
            rows.append(limits.reasons(counts.patients, counts.at_risk[at], deaths, se) != "")
        return np.array(rows)

    def sensitivity(self, scenario: MortalityScenario, net: Floats) -> pl.DataFrame:
        """`net` is [cell, (estimate, variance), time]: of sampling alone, in every scenario."""
        at = self._reported
        estimate, se = net[:, 0], np.sqrt(net[:, 1])
        lower, upper = self.design.intervals.of_survival(estimate, se)
        return self._table(
            at,
            scenario=scenario.name,
            by_deprivation=scenario.by_deprivation,
            scale=scenario.population.scale,
            estimate=estimate,
            se=se,
            lower=lower,
            upper=upper,
            difference=estimate - self._value[:, Quantity.NET, at],
            converged=scenario.converged,
            at_boundary=scenario.at_boundary,
        )

    def adjusted(self, reference: MortalityScenario, curves: Sequence[NetCurves]) -> pl.DataFrame:
        at, intervals, frames = self._reported, self.design.intervals, []
        for quantity in (Quantity.NET, *_CRUDE):
            estimate = np.array([each.value[quantity, at, 0] for each in curves])
            se = np.sqrt([each.variance[quantity, at] for each in curves])
            limits = intervals.plain if quantity in _CRUDE else intervals.of_survival
            lower, upper = limits(estimate, se)
            name = quantity.name.lower() if quantity in _CRUDE else "survival"
            columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
            frames.append(self._table(at, quantity=name, **columns))
        flags = {"converged": reference.converged, "at_boundary": reference.at_boundary}
        return pl.concat(frames).with_columns(**flags)

    def medians(self, found: Floats) -> pl.DataFrame:
        """`found` is [cell, quantity, (estimate, lower, upper)].

        A median is suppressed if the curve is at that time. One that is not reached says that
        survival stays above a half, and goes with the curve's last time.
        """
        times = self.design.request.times
        reached = np.minimum(np.searchsorted(times, found[..., 0]), times.size - 1)
        columns = {
            "stratum": self.labels,
            "standard": self.standards,
            "quantity": np.array([each.name.lower() for each in MEDIANS_OF]),
            "horizon": times[-1],
            **dict(zip(("estimate", "lower", "upper"), np.moveaxis(found, 2, 0), strict=True)),
            "suppressed": np.take_along_axis(self.suppressed, reached, axis=1),
        }
        return long_table(reached.shape, columns)

    def strata(self) -> pl.DataFrame:
        rows = [
            (label_of(cell.levels), position + 1, variable, level)
            for cell in self.cells
            if cell.weighting is None
            for position, (variable, level) in enumerate(cell.levels.items())
        ]
        schema = {
            "stratum": pl.String,
            "position": pl.Int64,
            "variable": pl.String,
            "level": pl.String,
        }
        return pl.DataFrame(rows, schema, orient="row")

    @cached_property
    def labels(self) -> Texts:
        return np.array([[label_of(cell.levels)] for cell in self.cells], object)

    @cached_property
    def standards(self) -> Texts:
        names = [cell.weighting.name if cell.weighting else "" for cell in self.cells]
        return np.array(names, object)[:, None]

    @cached_property
    def suppressed(self) -> Flags:
        return np.asarray(self._reasons != "")

    @cached_property
    def _reported(self) -> Integers:
        return self.design.request.index(self.design.request.reported)

    @cached_property
    def _value(self) -> Floats:
        return np.array([cell.curves.value[..., 0] for cell in self.cells])

    @cached_property
    def _se(self) -> Floats:
        variance = np.array([cell.curves.variance for cell in self.cells])
        return np.sqrt(variance if self.table_variance is None else variance + self.table_variance)

    @cached_property
    def _small(self) -> Texts:
        return np.array([cell.suppression for cell in self.cells], object)

    @cached_property
    def _reasons(self) -> Texts:
        return first_of((self._small != "", self._small), (self._unseen_from(0), UNSEEN))

    def _unseen_from(self, start: float) -> Flags:
        """Where the estimate is in truth survival from some later time, and so too high."""
        return self._first_seen > start + YEARS_PER_WEEK

    @cached_property
    def _first_seen(self) -> Floats:
        return np.array([cell.first_seen for cell in self.cells])

    @cached_property
    def _empty_years(self) -> Floats:
        return np.array([cell.curves.empty_years for cell in self.cells])

    def _at_risk(self, at: Integers) -> Integers:
        return whole([cell.counts.at_risk[at] for cell in self.cells])

    def _survival(self, quantity: int, at: Integers) -> dict[str, Floats]:
        estimate, se = self._value[:, quantity, at], self._se[:, quantity, at]
        lower, upper = self.design.intervals.of_survival(estimate, se)
        return {"estimate": estimate, "se": se, "lower": lower, "upper": upper}

    def _diagnostics(self, estimate: Floats, at: Integers, empty_since: Floats | float) -> Texts:
        own = np.array([cell.note[at] for cell in self.cells], object)
        return all_of(
            [
                (own != "", own),
                (estimate > 1, ABOVE_ONE),
                (np.diff(estimate, prepend=np.nan) > 0, RISES),
                (estimate == 0, "the last patient at risk died"),
                (self.design.intervals.falls_back(estimate), "interval on the log scale"),
                (self._empty_years[:, at] > empty_since, EMPTY),
            ]
        )

    def _table(self, at: Integers, **columns: Any) -> pl.DataFrame:
        """A row for each cell and time."""
        return long_table(
            (len(self.cells), at.size),
            {
                "stratum": self.labels,
                "standard": self.standards,
                "time": self.design.request.times[at],
                **columns,
                "suppressed": self.suppressed[:, at],
            },
        )


def groups_table(variables: Sequence[Variable]) -> pl.DataFrame | None:
    rows = [
        (variable.name, name, variable.levels[code])
        for variable in variables
        for name, codes in variable.groups.items()
        for code in codes
    ]
    return pl.DataFrame(rows, ["variable", "level", "member"], orient="row") if rows else None


def whole(counts: Any) -> Integers:
    return np.rint(counts).astype(np.int64)


def long_table(shape: tuple[int, ...], columns: Mapping[str, Any]) -> pl.DataFrame:
    """Spread each column over the shape, and flatten it. NaN and empty text become null."""
    series = []
    for name, column in columns.items():
        values = np.asarray(column)
        if values.dtype.kind in "OU":
            texts = pl.Series(name, [text or None for text in values.ravel().tolist()], pl.String)
            positions = np.arange(values.size).reshape(values.shape)
            series.append(texts.gather(np.broadcast_to(positions, shape).ravel()))
        else:
            series.append(pl.Series(name, np.broadcast_to(values, shape).ravel(), nan_to_null=True))
    return pl.DataFrame(series)
