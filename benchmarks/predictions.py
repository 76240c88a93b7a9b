"""What predictions cost, in units of the processor time of the fit that they are made from.

python -m benchmarks.predictions --patients 20000 200000
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import lifeledger
from lifeledger.starters.demo import simulate_counts, simulate_patients


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def costs(size: int, table: lifeledger.LifeTable) -> dict[str, float]:
    """Ages are continuous, so no two patients are alike."""
    cohort = lifeledger.read_cohort(simulate_patients(np.random.default_rng(2), size))

    def fitted(*quantities: Any) -> lifeledger.ExcessHazard:
        return lifeledger.fit_excess_hazard(
            cohort, table, formula="age_years + C(sex) + C(deprivation)", quantities=quantities
        )

    fitted()  # so that nothing is imported while it is timed
    unit, plain = seconds(fitted), fitted()
    crude, years = fitted("crude_disease"), fitted("life_years_lost")
    return {
        "net survival": seconds(lambda: plain.predictions) / unit,
        "curves": seconds(lambda: plain.curves) / unit,
        "with crude probabilities": seconds(lambda: crude.predictions) / unit,
        "with life years": seconds(lambda: years.predictions) / unit,
        "(the fit, in seconds)": unit,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, nargs="+", default=[20_000])
    counts = simulate_counts(np.random.default_rng(1)).filter(year=2012)
    table = lifeledger.fit_life_table(counts, by=["sex"])
    for size in parser.parse_args().patients:
        print(f"{size:,}:", ", ".join(f"{k} {v:.2g}" for k, v in costs(size, table).items()))


if __name__ == "__main__":
    main()
