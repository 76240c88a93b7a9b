"""How often the limits of an extrapolated life expectancy hold the truth, in trials of 300.

python -m benchmarks.lifetime_coverage --trials 300
"""

import argparse
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lifeledger import extrapolate, fit_excess_hazard
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.life_tables.api import as_life_table

AGES = np.arange(111)
RATES = np.minimum(3e-5 * np.exp(0.095 * AGES), 0.7)
AGE, PATIENTS, WANED = 63, 300, 10
TIMES = np.linspace(0, 60, 60_001)
# Each baseline, with the time from which its last hazard wanes.
MODELS: dict[str, tuple[dict[str, Any], float]] = {
    "spline, from 4 years": ({"kind": "spline"}, 4),
    "spline, from 3 years": ({"kind": "spline"}, 3),
}


def cumulative_hazard(wanes_from: float) -> Floats:
    """The excess hazard falls by a tenth a year from 0.27, and then evenly to 0."""
    middle = (TIMES[1:] + TIMES[:-1]) / 2
    excess = 0.27 * np.exp(-0.1 * np.minimum(middle, wanes_from))
    excess *= np.interp(middle, [wanes_from, WANED], [1, 0])
    hazard = excess + RATES[np.minimum(AGE + middle, AGES[-1]).astype(int)]
    return np.append(0, np.cumsum(hazard * np.diff(TIMES)))


def trial(random: np.random.Generator) -> pl.DataFrame:
    """Recruited over two years, and closed two years later."""
    lived = np.interp(random.exponential(size=PATIENTS), cumulative_hazard(4), TIMES)
    closes = random.uniform(2, 4, PATIENTS)
    follow_up = {"time_years": np.minimum(lived, closes), "status": (lived <= closes) * 1}
    return pl.DataFrame(follow_up).with_columns(
        sex=pl.lit("male"), age_years=AGE, diagnosis_date=date(2010, 1, 1)
    )


def intervals(trials: int) -> Iterator[dict[str, object]]:
    table = as_life_table(pl.DataFrame({"year": 2010, "sex": "male", "age": AGES, "rate": RATES}))
    random = np.random.default_rng(1)
    for _ in range(trials):
        patients = trial(random)
        for name, (baseline, start) in MODELS.items():
            fit = fit_excess_hazard(patients, table, baseline=baseline)
            result = extrapolate(fit, table, rule="wane", until=WANED, model_years=start)
            truth = np.trapezoid(np.exp(-cumulative_hazard(start)), TIMES)
            found = result.summary.row(0, named=True)
            estimate, se = found["estimate"], found["se"] or np.nan
            reach = np.exp(1.959964 * se / estimate)
            for method, (lower, upper) in {
                "draws": (found["lower"] or np.nan, found["upper"] or np.nan),
                "delta": (estimate / reach, estimate * reach),
            }.items():
                yield {
                    "model": name,
                    "limits": method,
                    "covered": bool(lower <= truth <= upper),
                    "too_low": bool(upper < truth),
                    "too_high": bool(lower > truth),
                    "width": float(upper - lower),
                }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    rows = pl.DataFrame(intervals(parser.parse_args().trials))
    shares = pl.mean("covered", "too_low", "too_high")
    print(rows.group_by("model", "limits", maintain_order=True).agg(shares, pl.median("width")))


if __name__ == "__main__":
    main()
