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
from lifeledger.estimation.net.small_cells import Texts, all_of, first_of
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
        times, groups = request.times[at], [cell.stratum.follow_up for cell in self.cells]
        net, observed = self._survival(Quantity.NET, at), self._survival(Quantity.OBSERVED, at)
        person_years = np.array([each.person_years(times) for each in groups])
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
            n_patients=_whole([[each.count.sum()] for each in groups]),
            n_at_risk=self._at_risk(at),
            deaths=_whole([each.deaths(times) for each in groups]),
            **net,
            se_table=se_table,
            confidence=self.design.intervals.confidence,
            observed=observed.pop("estimate"),
            **{f"observed_{name}": column for name, column in observed.items()},
            expected=self._value[:, Quantity.EXPECTED, at],
            person_years=person_years,
            share_carried_year=edge_share[:, 0],
            share_last_age=edge_share[:, 1],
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
        times, given = request.times[at], np.array([request.given[index]])
        for cell in self.cells:
            group = cell.stratum.follow_up
            deaths = group.deaths(times) - group.deaths(given)
            se = np.sqrt(cell.curves.variance[Quantity.CONDITIONAL + index, at])
            limits = self.design.suppression.whole
            rows.append(limits.reasons(group.count.sum(), group.at_risk(times), deaths, se) != "")
        return np.array(rows)

    def sensitivity(self, scenario: MortalityScenario, curves: Sequence[NetCurves]) -> pl.DataFrame:
        """Standard errors are for sampling alone, so that every scenario's mean the same."""
        at = self._reported
        estimate = np.array([each.value[Quantity.NET, at, 0] for each in curves])
        se = np.sqrt([each.variance[Quantity.NET, at] for each in curves])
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

    def strata(self) -> pl.DataFrame:
        rows = [
            (cell.stratum.label, position + 1, variable, level)
            for cell in self.cells
            if cell.standard is None
            for position, (variable, level) in enumerate(cell.stratum.levels.items())
        ]
        schema = {
            "stratum": pl.String,
            "position": pl.Int64,
            "variable": pl.String,
            "level": pl.String,
        }
        return pl.DataFrame(rows, schema, orient="row")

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
        times = self.design.request.times[at]
        return _whole([cell.stratum.follow_up.at_risk(times) for cell in self.cells])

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
        standards = [cell.standard.name if cell.standard else "" for cell in self.cells]
        return _long(
            (len(self.cells), at.size),
            {
                "stratum": np.array([[cell.stratum.label] for cell in self.cells], object),
                "standard": np.array(standards, object)[:, None],
                "time": self.design.request.times[at],
                **columns,
                "suppressed": self._reasons[:, at] != "",
            },
        )


def _whole(counts: Any) -> Integers:
    return np.rint(counts).astype(np.int64)


def _long(shape: tuple[int, int], columns: Mapping[str, Any]) -> pl.DataFrame:
    """Spread each column over the shape, and flatten it. NaN and empty text become null."""
    series = []
    for name, column in columns.items():
        values = np.broadcast_to(column, shape).ravel()
        if values.dtype.kind in "OU":
            series.append(pl.Series(name, [text or None for text in values.tolist()], pl.String))
        else:
            series.append(pl.Series(name, values, nan_to_null=True))
    return pl.DataFrame(series)
