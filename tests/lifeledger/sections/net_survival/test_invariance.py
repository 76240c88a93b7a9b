"""The same patients, written down in other ways, give the same tables and diagnostics."""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from lifeledger import net_survival

pytestmark = pytest.mark.slow

EVERY_TABLE = {
    "times": [1, 4],
    "by": "stage",
    "given": 1,
    "compare": "stage",
    "intervals": [0, 1, 2, 5],
    "median": True,
    "funnel": "stage",
    "reference": {"year": 2003},
    "sensitivity": {"high": {"scale": 1.2}},
    "curve_points_per_year": 1,
    "suppress": {"min_patients": 150},
    "closing_date": date(2014, 12, 31),
}
DESIGNS = {
    "direct": {"standardise": {"default": "icss1", "by": "sex"}},
    "brenner": {
        "standardise": {"default": "internal", "method": "brenner"},
        "approach": "period",
        "window": [2003, 2009],
    },
    "hakulinen": {"estimator": "hakulinen", "diagnosed": [[2000, 2004], [2005, 2009]]},
}


def split_in_time(patients):
    cuts = [0.0, 0.4, 1.0, 2.0, np.inf]
    return pl.concat(
        patients.filter(pl.col("time_years") > start).with_columns(
            entry_years=pl.lit(start),
            time_years=pl.col("time_years").clip(upper_bound=stop),
            status=pl.col("status") * (pl.col("time_years") <= stop),
        )
        for start, stop in pairwise(cuts)
    )


def repeated(patients):
    return pl.concat([patients, patients.filter(weight=2)]).with_columns(weight=1.0)


def figures(patients, table, design):
    result = net_survival(patients, table, **EVERY_TABLE, **design)
    renamed = pl.col(pl.String).str.replace("z-", "")
    tables = {name: frame.with_columns(renamed) for name, frame in result.tables().items()}
    counted = {"outside_approach", "suppressed", "below_standard_ages"}
    return (
        {name: frame.sort("stratum", maintain_order=True) for name, frame in tables.items()},
        [each for each in result.diagnostics if each.name in counted],
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_rows_may_be_split_repeated_shuffled_and_renamed(registry, table, design):
    patients = registry.head(300).with_columns(weight=1.0 + (pl.col("area") == 1))
    wanted, diagnostics = figures(patients, table, DESIGNS[design])
    assert wanted["net_survival"]["suppressed"].any()
    renamed = patients.with_columns(pl.col("stage").replace("early", "z-early"))
    everything = split_in_time(repeated(renamed)).sample(fraction=1, shuffle=True, seed=1)
    for rewritten in (split_in_time(patients), everything):
        found, said = figures(rewritten, table, DESIGNS[design])
        assert found.keys() == wanted.keys() and said == diagnostics
        for name, frame in wanted.items():
            assert_frame_equal(found[name], frame, rel_tol=1e-8, abs_tol=1e-10)
