"""A table's results as frames: its rows, life expectancy and inequality."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.lifetable_models.banded import BandedTable
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Flags, Floats, Integers, RateGrid
from lifeledger.lifetable_models.inequality import MEASURES, Contrasts, arriaga
from lifeledger.lifetable_models.life_columns import LifeColumns
from lifeledger.lifetable_models.observed import cautions
from lifeledger.lifetable_models.overlap import with_shared_errors
from lifeledger.lifetable_models.plausibility import implausible
from lifeledger.lifetable_models.schedule import AnyLifeTable, Errors, Schedule
from lifeledger.lifetable_models.trend_error import TrendError
from lifeledger.lifetable_models.years import Status

RADIX = 100_000


@dataclass(frozen=True)
class GapByAge:
    """Arriaga's split of the gap between the extreme groups of each set: [set, year, age]."""

    worst: Integers
    best: Integers
    bands: Flags  # the ages at which both groups start a band
    parts: Floats


@dataclass(frozen=True)
class Results:
    """Intervals cost more than most fits do, so they are worked out when first asked for."""

    table: AnyLifeTable
    top_age: int
    confidence: float
    lowest_is_most_deprived: bool
    trend_error: TrendError | None = None
    period_years: int = 1  # the length of the rolling periods that its years stand for

    def rows(self) -> pl.DataFrame:
        """A table that stops before its model does ends in an open band with the same e(x)."""
        schedule, errors, listed = self._schedule, self._errors, self._listed
        columns, folded = schedule.columns, listed(self._folded)
        survivors, expectancy = RADIX * listed(columns.survivors), listed(columns.expectancy)
        rates, dying, lived = map(listed, (schedule.rates, columns.dying, columns.lived))
        if errors:
            lower, upper = listed(errors.rate_lower), listed(errors.rate_upper)
        else:
            lower = upper = np.full(rates.shape, np.nan)
        if folded.any():
            rates = np.divide(1, expectancy, out=rates.copy(), where=folded)
            dying, lived = np.where(folded, 1.0, dying), np.where(folded, expectancy, lived)
            factor = np.exp(np.minimum(listed(self._margin) / expectancy, 50))
            lower = np.where(folded, rates / factor, lower)
            upper = np.where(folded, rates * factor, upper)
        width = np.where(dying < 1, listed(schedule.widths), 0)
        by_the_dying = np.divide(lived - width * (1 - dying), dying, out=width / 2, where=dying > 0)
        return self._keys.with_columns(
            rate=_series(rates),
            rate_lower=_series(lower),
            rate_upper=_series(upper),
            qx=_series(dying),
            lx=_series(survivors),
            dx=_series(survivors * dying),
            ax=_series(by_the_dying),
            person_years=_series(survivors * lived),
            person_years_above=_series(survivors * expectancy),
            ex=_series(expectancy),
            status=self._status,
        )

    def life_expectancy(self) -> pl.DataFrame:
        table, listed = self.table, self._listed
        estimate, margin = listed(self._schedule.columns.expectancy), listed(self._margin)
        reasons = cautions(table, self._margin) if isinstance(table, BandedTable) else {}
        reasons["implausible"] = implausible(table)
        caution = [
            pl.when(pl.Series(listed(applies))).then(pl.lit(reason))
            for reason, applies in reasons.items()
            if applies.any()
        ]
        return self._keys.with_columns(
            estimate=_series(estimate),
            se=_series(margin / self._quantile),
            lower=_series(np.maximum(estimate - margin, 0)),
            upper=_series(estimate + margin),
            status=self._status,
            caution=pl.coalesce(*caution, pl.lit(None, pl.String)),
        )

    def inequality(self) -> pl.DataFrame | None:
        if not (contrasts := self._contrasts):
            return None
        schedule, known = self._schedule, ~np.isnan(contrasts.estimates)
        measure, group, year = np.nonzero(known)
        estimate, error = contrasts.estimates[known], np.full(len(year), np.nan)
        if self._errors and self._errors.contrasts is not None:
            error = self._errors.contrasts[known]
        members = contrasts.members[group, 0]
        frame = pl.DataFrame(
            [pl.Series("year", schedule.years[year]), *schedule.strata.columns(members)]
        )
        return frame.drop("deprivation").with_columns(
            age=pl.lit(int(schedule.ages[0]), pl.Int64),
            measure=pl.Series(MEASURES).gather(measure),
            estimate=_series(estimate),
            se=_series(error),
            lower=_series(estimate - self._quantile * error),
            upper=_series(estimate + self._quantile * error),
        )

    @cached_property
    def gap(self) -> GapByAge | None:
        if not (contrasts := self._contrasts):
            return None
        worst, best = contrasts.members[:, 0], contrasts.members[:, -1]
        columns, has_gap = self._schedule.columns, ~np.isnan(contrasts.estimates[-1])
        shared = self._rows[worst] & self._rows[best] & has_gap[..., None]
        parts = arriaga(
            columns.survivors[worst], columns.expectancy[worst], columns.expectancy[best], shared
        )
        return GapByAge(worst, best, shared, parts)

    def gap_by_age(self) -> pl.DataFrame | None:
        if not (gap := self.gap):
            return None
        group, year, age = np.nonzero(gap.bands)
        schedule = self._schedule
        frame = pl.DataFrame(
            [pl.Series("year", schedule.years[year]), *schedule.strata.columns(gap.worst[group])]
        )
        return frame.drop("deprivation").with_columns(
            age=pl.Series(schedule.ages[age]), contribution=_series(gap.parts[gap.bands])
        )

    def draw(self, random: np.random.Generator) -> RateGrid:
        """A whole table, with the error of its fit and of any trend that it follows."""
        rates = self.table.draw(random)
        if self.period_years > 1:
            rates = with_shared_errors(rates, self.table, self.period_years)
        if self.trend_error:
            rates = self.trend_error.drawn(rates, self._schedule.strata, random)
        return self.grid(rates)

    def grid(self, rates: Floats | None = None) -> RateGrid:
        """The table's rates, or a draw of them, for look-up."""
        schedule, columns = self._schedule, None
        rates = schedule.rates if rates is None else rates
        if self._folded.any():
            columns = LifeColumns.of(rates, schedule.widths, schedule.fraction)
        layout = self._layout
        cells = np.append(self._open_at_top(rates, columns), np.nan)
        return replace(layout, rates=cells[np.nan_to_num(layout.rates, nan=-1).astype(np.int64)])

    @cached_property
    def _layout(self) -> RateGrid:
        """A grid that holds, in place of each rate, its position among the schedule's."""
        schedule = self._schedule
        stratum, year, age = np.nonzero(self._rows)
        carried = schedule.years[(schedule.status == Status.CARRIED).any(axis=(0, 2))]
        return RateGrid.from_cells(
            pl.DataFrame([schedule.strata.column(name) for name in schedule.strata.dimensions]),
            stratum,
            schedule.years[year],
            schedule.ages[age],
            np.flatnonzero(self._rows).astype(float),
            carried.tolist(),
        )

    def _listed(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values at the table's rows. If every cell is a row, a large table is not copied."""
        if values.shape != self._rows.shape:
            values = np.broadcast_to(values, self._rows.shape)
        return values.reshape(-1) if self._rows.all() else values[self._rows]

    def _open_at_top(self, rates: Floats, columns: LifeColumns | None) -> Floats:
        if columns is None:
            return rates
        return np.divide(1, columns.expectancy, out=rates.copy(), where=self._folded)

    @property
    def _schedule(self) -> Schedule:
        return self.table.schedule

    @property
    def _quantile(self) -> float:
        return normal_quantile(self.confidence)

    @cached_property
    def _rows(self) -> Flags:
        return self._schedule.rows(self.top_age)

    @cached_property
    def _folded(self) -> Flags:
        """The closed bands that reach past the top age, and so become the open band."""
        schedule = self._schedule
        reaching = schedule.ages + schedule.widths > self.top_age
        return self._rows & reaching & np.isfinite(schedule.widths)

    @cached_property
    def _keys(self) -> pl.DataFrame:
        return self._schedule.keys(self._rows)

    @cached_property
    def _status(self) -> pl.Series:
        names = pl.Series([each.name.lower() for each in Status])
        return names.gather(self._schedule.status[self._rows])

    @cached_property
    def _contrasts(self) -> Contrasts | None:
        return Contrasts.of(self._schedule, self.lowest_is_most_deprived)

    @cached_property
    def _errors(self) -> Errors | None:
        errors = self.table.errors(self.confidence, self._contrasts)
        if errors is None or self.trend_error is None:
            return errors
        return self.trend_error.widened(errors, self._schedule, self._contrasts, self.confidence)

    @property
    def _margin(self) -> Floats:
        """Half the width of life expectancy's interval."""
        if self._errors is None:
            return np.full(self._rows.shape, np.nan)
        return self._quantile * self._errors.expectancy


def _series(values: Floats) -> pl.Series:
    return pl.Series(values, dtype=pl.Float64, nan_to_null=True)
