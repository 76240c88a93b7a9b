"""Where Brenner's weights and the interval table meet late entry and suppression."""

import numpy as np
import polars as pl
import pytest

import lifeledger

RATES = pl.DataFrame(
    [(2000, sex, age, 1e-6) for sex in ("male", "female") for age in range(101)],
    ["year", "sex", "age", "rate"],
    orient="row",
)
HAZARDS = np.array([0.05, 0.5])


def patients(n, advanced_before=0.5):
    rng = np.random.default_rng(1)
    day = rng.integers(0, 3652, n)
    stage = 1 * (rng.random(n) < np.where(day < 2557, advanced_before, 0.5))
    time = rng.exponential(1 / HAZARDS[stage])
    columns = {"stage": stage, "diagnosis_date": np.datetime64("2000-01-01") + day}
    columns |= {"time_years": np.minimum(time, 6), "status": 1 * (time < 6)}
    return pl.DataFrame(columns).with_columns(sex=pl.lit("male"), age_years=rng.uniform(50, 80, n))


@pytest.mark.parametrize(("advanced_before", "is_biased"), [(0.5, False), (0.85, True)])
def test_brenner_s_method_warns_if_late_entrants_had_another_mix(advanced_before, is_biased):
    weights = [{"stage": stage, "weight": 1} for stage in (0, 1)]
    result = lifeledger.net_survival(
        patients(12_000, advanced_before),
        RATES,
        times=[5],
        approach="period",
        window=[2007, 2009],
        standardise={"by": ["stage"], "weights": weights, "method": "brenner"},
    )
    error = result.frame.drop_nulls("standard")["estimate"].item() - np.exp(-5 * HAZARDS).mean()
    assert bool(abs(error) > 0.03) is is_biased
    assert ("brenner_late_entry" in [each.name for each in result.diagnostics]) is is_biased


def test_an_interval_is_suppressed_if_net_survival_is_at_its_end():
    few = patients(100).filter(stage=1)
    result = lifeledger.net_survival(few, RATES, times=[1, 5], intervals=[0, 1, 5])
    assert result.frame["suppression_reason"].to_list() == [None, "under 10 at risk"]
    assert result.tables()["net_survival_intervals"]["suppressed"].to_list() == [False, True]
