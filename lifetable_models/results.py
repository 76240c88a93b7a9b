"""A table's results as frames: its rows, life expectancy and inequality."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from lifeledger.lifetable_models.banded import BandedTable
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Flags, Floats, RateGrid
from lifeledger.lifetable_models.inequality import MEASURES, Contrasts, arriaga
from lifeledger.lifetable_models.life_columns import LifeColumns
from lifeledger.lifetable_models.observed import cautions
from lifeledger.lifetable_models.plausibility import implausible
from lifeledger.lifetable_models.schedule import AnyLifeTable, Errors, Schedule
from lifeledger.lifetable_models.years import Status

RADIX = 100_000


@dataclass(frozen=True)
class Results:
    """Intervals cost more than most fits do, so they are worked out when first asked for."""

    table: AnyLifeTable
    top_age: int
    confidence: float
    lowest_is_most_deprived: bool

    def rows(self) -> pl.DataFrame:
        """A table that stops before its model does ends in an open band with the same e(x)."""
        schedule, errors, rows = self._schedule, self._errors, self._rows
        columns, folded = schedule.columns, self._folded
        rates = self._open_at_top(schedule.rates, columns)
        lower = upper = np.full(rates.shape, np.nan)
        if errors:
            with np.errstate(divide="ignore", invalid="ignore"):  # in cells that are not rows
                factor = np.exp(np.minimum(self._margin / columns.expectancy, 50))
            lower = np.where(folded, rates / factor, errors.rate_lower)
            upper = np.where(folded, rates * factor, errors.rate_upper)
        return self._keys.with_columns(
            rate=_series(rates[rows]),
            rate_lower=_series(lower[rows]),
            rate_upper=_series(upper[rows]),
            qx=_series(np.where(folded, 1.0, columns.dying)[rows]),
            lx=_series(RADIX * columns.survivors[rows]),
            ex=_series(columns.expectancy[rows]),
            status=self._status,
        )

    def life_expectancy(self) -> pl.DataFrame:
        rows, table = self._rows, self.table
        estimate, margin = self._schedule.columns.expectancy[rows], self._margin[rows]
        reasons = cautions(table, self._margin) if isinstance(table, BandedTable) else {}
        reasons["implausible"] = implausible(table)
        caution = [
            pl.when(pl.Series(np.broadcast_to(applies, rows.shape)[rows])).then(pl.lit(reason))
            for reason, applies in reasons.items()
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

    def gap_by_age(self) -> pl.DataFrame | None:
        """Arriaga's split of the gap between the extreme groups, in the bands that they share."""
        if not (contrasts := self._contrasts):
            return None
        worst, best = contrasts.members[:, 0], contrasts.members[:, -1]
        columns, has_gap = self._schedule.columns, ~np.isnan(contrasts.estimates[-1])
        shared = self._rows[worst] & self._rows[best] & has_gap[..., None]
        parts = arriaga(
            columns.survivors[worst], columns.expectancy[worst], columns.expectancy[best], shared
        )
        group, year, age = np.nonzero(shared)
        schedule = self._schedule
        frame = pl.DataFrame(
            [pl.Series("year", schedule.years[year]), *schedule.strata.columns(worst[group])]
        )
        return frame.drop("deprivation").with_columns(
            age=pl.Series(schedule.ages[age]), contribution=_series(parts[shared])
        )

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
        return self.table.errors(self.confidence, self._contrasts)

    @cached_property
    def _margin(self) -> Floats:
        """Half the width of life expectancy's interval."""
        if self._errors is None:
            return np.full(self._rows.shape, np.nan)
        return self._quantile * self._errors.expectancy


def _series(values: Floats) -> pl.Series:
    return pl.Series(values, dtype=pl.Float64, nan_to_null=True)
