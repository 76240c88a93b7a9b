"""Small areas nested in regions and in groups of deprivation."""

import itertools
from datetime import date

import numpy as np
import polars as pl
import pytest

import lifeledger
from benchmarks.small_areas import accuracy, simulated
from lifeledger import InputError, fit_life_table
from lifeledger.lifetable_models.life_columns import complete_columns
from tests.lifeledger.sections.life_tables.test_plausibility import counts


@pytest.fixture(scope="module")
def few():
    return simulated(20, people=30_000)[0]


@pytest.fixture(scope="module")
def nested(few):
    return fit_life_table(few, pool_years=True)


def test_an_area_has_one_row_with_its_own_region_and_group(few, nested):
    rows = nested.frame.filter(sex="male", age=0).select("area", "region", "deprivation")
    assert set(rows.drop_nulls("area").rows()) == set(few.areas.select(rows.columns).rows())
    pairs = rows.drop_nulls(["region", "deprivation"]).select("region", "deprivation")
    assert set(pairs.rows()) == set(few.areas["region", "deprivation"].rows())


@pytest.mark.parametrize("method", ["observed", "flexible_relational"])
def test_nesting_is_found_in_a_plain_frame(few, method):
    districts = few.frame.drop("region").rename({"area": "region"})
    table = fit_life_table(districts, method=method, pool_years=True)
    assert table.grid().strata.filter(sex="male").height == 2 * 20 + 5 + 1


@pytest.mark.slow
def test_limits_of_areas_totals_and_the_gap_agree_with_draws(nested):
    strata = nested.grid().strata
    drawn = np.array([each.rates[:, 0] for each in nested.draw_grids(400)]).swapaxes(0, 1)
    e0 = complete_columns(drawn, 0, np.ones(strata.height)).expectancy[..., 0]
    stated = strata.join(
        nested.life_expectancy.filter(age=0),
        strata.columns,
        nulls_equal=True,
        maintain_order="left",
    )
    assert e0.std(axis=1) == pytest.approx(stated["se"].to_numpy(), rel=0.15)
    ends = pl.DataFrame({"sex": "male", "deprivation": [1, 5]})
    worst, best = nested.grid().stratum_index(ends, ["region", "area"])
    gap = nested.inequality.filter(pl.col("region").is_null(), sex="male", measure="gap")
    assert (e0[best] - e0[worst]).std() == pytest.approx(gap["se"].item(), rel=0.15)


def test_analyses_look_up_an_area(few, nested):
    area = few.areas.row(3, named=True)
    own = nested.frame.filter(area=area["area"], sex="male", age=70)
    patient = {"sex": "male", "age_years": 70.0, "diagnosis_date": date(2018, 1, 1), "status": 0}
    place = {name: area[name] for name in ("area", "region", "deprivation")}
    cohort = pl.DataFrame([patient | place | {"time_years": 0.5}])
    for known in (cohort, cohort.drop("region", "deprivation")):
        assert lifeledger.expected_mortality(known, nested)["pop_rate"][0] == own["rate"].item()
    ex = nested.frame.filter(
        pl.all_horizontal(pl.col("region", "deprivation").is_null()), sex="male", age=0
    )["ex"]
    parts = nested.split_gap({"sex": "male"}, {"sex": "male", "area": area["area"]})
    at_birth = nested.frame.filter(area=area["area"], sex="male", age=0)["ex"]
    assert parts["contribution"].sum() == pytest.approx((at_birth - ex).item())
    model = lifeledger.background_mortality(
        nested, sex="male", start_age=70, levels={"area": area["area"]}
    )
    assert model.summary["estimate"][0] == pytest.approx(own["ex"].item(), abs=0.05)


def test_deprivation_cannot_be_pooled_within_an_area(few, nested):
    patient = {"sex": "male", "age_years": 70.0, "diagnosis_date": date(2018, 1, 1), "status": 0}
    place = few.areas.select("area", "region", "deprivation").row(3, named=True)
    cohort = pl.DataFrame([patient | place | {"time_years": 0.5}])
    with pytest.raises(InputError, match='Add "area" to "all_groups"'):
        lifeledger.expected_mortality(cohort, nested, all_groups=["deprivation"])
    found = lifeledger.expected_mortality(cohort, nested, all_groups=["deprivation", "area"])
    rows = nested.frame.filter(pl.col("deprivation").is_null(), sex="male", age=70)
    assert found["pop_rate"][0] == rows.filter(region=place["region"])["rate"].item()


def test_an_areas_rates_are_not_called_national(few):
    table = fit_life_table(few, by=["sex", "area"], pool_years=True)
    patient = {"sex": "male", "age_years": 70.0, "diagnosis_date": date(2018, 1, 1), "status": 0}
    cohort = pl.DataFrame(patient | {"area": few.areas["area"], "time_years": 1.5})
    pooled = {"national": {"all_groups": ["area"]}}
    result = lifeledger.net_survival(cohort, table, times=[1], sensitivity=pooled)
    rows = result.tables()["net_survival_sensitivity"]
    assert dict(rows["scenario", "by_deprivation"].rows()) == {"main": True, "national": False}


def test_an_area_that_changes_group_cannot_have_a_row_by_both(few):
    moved = few.areas.with_columns(pl.col("deprivation") + (pl.col("year") == 2019))
    with pytest.raises(InputError, match='Take "deprivation" or "area" out of "by"'):
        fit_life_table(type(few)(few.frame, few.dimensions, 1, (), moved))


@pytest.mark.parametrize("make", [fit_life_table, "standardised_rates"])
def test_an_absurd_number_of_rows_is_refused(make):
    size = 10 if callable(make) else 13
    groups = pl.DataFrame(
        itertools.product("ab", repeat=size), list("abcdefghijklm"[:size]), orient="row"
    )
    frame = counts(starts=[0, 50]).join(groups, how="cross")
    with pytest.raises(InputError, match="Keep fewer dimensions"):
        (make if callable(make) else lifeledger.standardised_rates)(frame)


@pytest.mark.slow
def test_areas_of_7000_people_have_honest_limits_and_half_the_error():
    sample, truth = simulated(150, seed=2)
    smoothed, observed = (
        accuracy(fit_life_table(sample, by=["sex", "area"], method=method).life_expectancy, truth)
        for method in ("penalised", "observed")
    )
    assert 0.92 <= smoothed[1] <= 0.98
    assert smoothed[0] < observed[0] / 2


@pytest.mark.slow
def test_smoothing_keeps_the_gap_between_english_districts(shared_data):
    path, raw = shared_data / "counts/areas/england_districts_2014.csv", "counts/raw/ons_districts"
    districts = lifeledger.read_counts(
        deaths=shared_data / raw / "england.wales.deaths.rda",
        population=shared_data / raw / "england.wales.popn.rda",
        constants={"year": 2014},
        recode={
            "area": dict.fromkeys(["Cornwall", "Isles of Scilly"], "Cornwall and Isles of Scilly")
        },
        areas=lifeledger.read_areas(
            path, columns={"area": "district"}, deprivation={"score": "imd_score", "groups": 5}
        ),
        unmatched_areas="exclude",
    )
    ranked = districts.areas.sort("score")["area"].to_list()
    gaps = []
    for method in ("penalised", "observed"):
        table = fit_life_table(districts, by=["sex", "area"], method=method)
        e0 = dict(table.frame.filter(sex="male", age=0)["area", "ex"].rows())
        gaps.append(
            np.mean([e0[a] - e0[b] for a, b in zip(ranked[:32], ranked[-32:], strict=True)])
        )
    assert gaps[0] == pytest.approx(gaps[1], abs=0.15)
