"""A world with known net survival. It shares no code with the estimators that it tests.

Age raises both the population hazard and the excess hazard, so other deaths censor informatively.
Sex changes the population hazard only: men and women have the same net survival.
"""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import integrate, stats

Floats = NDArray[np.float64]

FIRST_YEAR, LAST_YEAR = 2000, 2014
CLOSING_DATE = date(LAST_YEAR, 12, 31)
LONGEST = 10  # years of follow-up
_YEAR = 365.25
_YOUNGEST, _OLDEST = 30, 85
_AGES = stats.truncnorm((_YOUNGEST - 66) / 12, (_OLDEST - 66) / 12, loc=66, scale=12)
_NEW_YEARS = np.array([date(year, 1, 1).toordinal() for year in range(FIRST_YEAR, LAST_YEAR + 13)])


def population_rate(male: NDArray[np.bool_], age: Floats, year: Floats, trend: float) -> Floats:
    """Gompertz-Makeham in completed years of age, falling by `trend` in each calendar year."""
    senescent = np.where(male, 3.2e-5, 1.8e-5) * np.exp(0.095 * (age + 0.5))
    return (4e-4 + senescent) * np.exp(-trend * (year - FIRST_YEAR))


@dataclass(frozen=True)
class World:
    """The cumulative excess hazard is `severity` x t^0.7, and 65% higher for each decade of age."""

    severity: float
    trend: float
    last_diagnosis: int  # year
    mortality: float = 1.0  # a multiple of the population hazard

    def life_table(self) -> pl.DataFrame:
        cells = np.meshgrid([True, False], range(111), range(FIRST_YEAR, LAST_YEAR + 1))
        male, age, year = (each.ravel() for each in cells)
        rate = self.mortality * population_rate(male, age, year, self.trend)
        sex = np.where(male, "male", "female")
        return pl.DataFrame({"year": year, "sex": sex, "age": age, "rate": rate})

    def counts(self, rng: np.random.Generator, people: int) -> pl.DataFrame:
        """One year's deaths, at ages 0 to 99, in a stationary population."""
        cells = self.life_table().filter(pl.col("year") == FIRST_YEAR, pl.col("age") < 100)
        alive = (pl.col("rate") / 2 - pl.col("rate").cum_sum().over("sex")).exp()
        cells = cells.with_columns(population=people * alive / alive.sum())
        deaths = rng.poisson((cells["rate"] * cells["population"]).to_numpy())
        ages = {"age_start": "age", "age_end": "age"}
        return cells.select("year", "sex", "population", **ages, deaths=deaths)

    def patients(self, rng: np.random.Generator, size: int) -> pl.DataFrame:
        """A staged cohort. Everyone is censored at the closing date, or after ten years."""
        male, age, day = self._diagnoses(rng, size)
        starts, rates, accrued = self._population_hazard(male, age, day)
        fatal = rng.exponential(size=size)
        cell = np.arange(size), (accrued <= fatal[:, None]).sum(axis=1) - 1
        other_causes = starts[cell] + (fatal - accrued[cell]) / rates[cell]
        disease = (rng.exponential(size=size) / self._excess(age, 1.0)) ** (1 / 0.7)
        death = np.minimum(other_causes, disease)
        censoring = np.minimum((CLOSING_DATE.toordinal() - day) / _YEAR, LONGEST)
        return pl.DataFrame(
            {
                "sex": np.where(male, "male", "female"),
                "diagnosis_date": pl.Series(day - date(1970, 1, 1).toordinal()).cast(pl.Date),
                "age_years": age,
                "time_years": np.minimum(death, censoring),
                "entry_years": 0.0,
                "weight": 1.0,
                "status": (death <= censoring).astype(np.int8),
            }
        )

    def net_survival(self, time: float, youngest: float = 0, oldest: float = np.inf) -> float:
        """The mean of exp(-cumulative excess hazard) over patients of those ages at diagnosis."""
        ends = max(youngest, _YOUNGEST), min(oldest, _OLDEST)
        total, _ = integrate.fixed_quad(
            lambda age: _AGES.pdf(age) * np.exp(-self._excess(age, time)), *ends, n=40
        )
        return float(total / (_AGES.cdf(ends[1]) - _AGES.cdf(ends[0])))

    def icss1_survival(self, time: float) -> float:
        groups = pairwise([15, 45, 55, 65, 75, np.inf])
        by_age = [self.net_survival(time, *ages) for ages in groups]
        return float(np.dot([0.07, 0.12, 0.23, 0.29, 0.29], by_age))

    def ederer2_limit(self, time: float) -> float:
        """What Ederer II tends to: the excess hazard is averaged over those still observed."""
        male, _, day = self._diagnoses(np.random.default_rng(0), 4000)
        age = _AGES.ppf((np.arange(4000) + 0.5) / 4000)
        starts, rates, _ = self._population_hazard(male, age, day)
        widths = np.diff(starts, append=np.inf)
        total = 0.0
        for earlier, later in pairwise(time * np.linspace(0, 1, 61) ** 2):
            middle = (earlier + later) / 2
            other_causes = (rates * np.clip(middle - starts, 0, widths)).sum(axis=1)
            # Censoring depends on the date alone, and so not on age.
            alive = np.exp(-other_causes - self._excess(age, middle))
            total += np.average(
                self._excess(age, later) - self._excess(age, earlier), weights=alive
            )
        return float(np.exp(-total))

    def all_causes(self, time: float) -> tuple[float, float]:
        """All-cause survival, and the crude probability of death from the disease."""
        size = 4000
        male = np.arange(size) % 2 == 0
        age = _AGES.ppf((np.arange(size) + 0.5) / size)
        last = date(self.last_diagnosis, 12, 31).toordinal()
        day = _NEW_YEARS[0] + (np.arange(size) * 0.618034 % 1 * (last - _NEW_YEARS[0])).astype(int)
        starts, rates, _ = self._population_hazard(male, age, day)
        widths = np.diff(starts, append=np.inf)

        def spared(years: float) -> Floats:
            return np.exp(-(rates * np.clip(years - starts, 0, widths)).sum(axis=1))

        def net(years: float) -> Floats:
            return np.exp(-self._excess(age, years))

        steps = pairwise(time * np.linspace(0, 1, 61) ** 2)
        disease = sum(np.mean(spared((a + b) / 2) * (net(a) - net(b))) for a, b in steps)
        return float(np.mean(spared(time) * net(time))), float(disease)

    def _excess(self, age: Floats, time: float) -> Floats:
        return self.severity * time**0.7 * np.exp(0.05 * (age - 66))

    def _diagnoses(
        self, rng: np.random.Generator, size: int
    ) -> tuple[NDArray[np.bool_], Floats, NDArray[np.int64]]:
        day = rng.integers(_NEW_YEARS[0], date(self.last_diagnosis, 12, 31).toordinal(), size)
        return rng.random(size) < 0.5, _AGES.ppf(rng.random(size)), day

    def _population_hazard(
        self, male: NDArray[np.bool_], age: Floats, day: NDArray[np.int64]
    ) -> tuple[Floats, Floats, Floats]:
        """For each patient, the times when the rate changes, the new rate, and its integral."""
        ahead = np.arange(LONGEST + 1)
        birthdays = (1 - age % 1)[:, None] + ahead
        next_year = np.searchsorted(_NEW_YEARS, day, side="right")[:, None]
        new_years = (_NEW_YEARS[next_year + ahead] - day[:, None]) / _YEAR
        starts = np.sort(np.hstack([np.zeros((age.size, 1)), birthdays, new_years]))
        inside = starts + 1e-9
        year = FIRST_YEAR - 1 + np.searchsorted(_NEW_YEARS, day[:, None] + inside * _YEAR)
        rates = population_rate(male[:, None], np.floor(age[:, None] + inside), year, self.trend)
        rates *= self.mortality
        in_cell = rates[:, :-1] * np.diff(starts)
        return starts, rates, np.hstack([np.zeros((age.size, 1)), in_cell.cumsum(axis=1)])
