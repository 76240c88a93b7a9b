"""Projected rates: their limits, their draws, and groups that stay together."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import lifeledger
from lifeledger import InputError, background_mortality, fit_life_table, read_counts
from lifeledger.lifetable_models.life_columns import complete_columns
from lifeledger.studies.projections import back_test, scores
from lifeledger.studies.runner import Running
from tests.lifeledger.sections.life_tables.test_shocks import series

PROJECTED = {"years": [2010, 2070], "future": "project"}


@pytest.fixture(scope="module")
def converging():
    """The deprived start 40% worse off and gain 1% a year faster: they would cross in 2044."""
    worse = series({}, fall=0.025).with_columns(pl.col("deaths") * 1.4, deprivation=1)
    both = pl.concat([worse, series({}, fall=0.015).with_columns(deprivation=2)])
    return fit_life_table(both, most_deprived=1, **PROJECTED)


def test_groups_neither_cross_nor_part_for_ever(converging):
    gap = converging.inequality.filter(measure="gap", sex="male")
    assert (gap["estimate"] > 0).all()
    at_60 = converging.frame.filter(sex="male", age=60)
    ratio = at_60.filter(deprivation=1)["rate"] / at_60.filter(deprivation=2)["rate"]
    assert ratio[-1] == pytest.approx(ratio[-10], rel=1e-3)
    assert ratio[11] / ratio[10] == pytest.approx(np.exp(-0.01), abs=0.002)
    falls = np.diff(np.log(at_60.filter(deprivation=1)["rate"]))
    assert falls[-1] == pytest.approx(-0.02, abs=0.002)


@pytest.mark.slow
def test_draws_spread_as_the_limits_say(converging):
    grid = converging.grid()
    drawn = np.array([each.rates[:, 20] for each in converging.draw_grids(300)])
    e0 = complete_columns(drawn.swapaxes(0, 1), 0, np.ones(len(grid.strata))).expectancy[..., 0]
    first, second = grid.stratum_index(pl.DataFrame({"sex": "male", "deprivation": [1, 2]}))
    row = converging.life_expectancy.filter(year=2030, sex="male", deprivation=1, age=0)
    assert e0[first].std() == pytest.approx(row["se"].item(), rel=0.15)
    gap = converging.inequality.filter(year=2030, sex="male", measure="gap")
    assert (e0[second] - e0[first]).std() == pytest.approx(gap["se"].item(), rel=0.15)
    rate = converging.frame.filter(year=2030, sex="male", deprivation=1, age=30).row(0, named=True)
    margin = np.log(rate["rate_upper"] / rate["rate"])
    assert 1.96 * np.log(drawn[:, first, 30]).std() == pytest.approx(margin, rel=0.15)


@pytest.mark.parametrize("method", ["penalised", "observed"])
def test_the_error_grows_with_the_horizon_and_reaches_an_economic_model(method):
    table = fit_life_table(series({}), method=method, **PROJECTED)
    errors = table.life_expectancy.filter(sex="male", age=0, year=pl.col("year").clip(2020))["se"]
    assert (errors.diff().drop_nulls() > 0).all()
    assert errors[-1] > 1
    period, cohort = (
        background_mortality(table, sex="male", start_age=50, rates=rates, draws=20).summary[0]
        for rates in ("period", "cohort")
    )
    assert (cohort["upper"] - cohort["lower"])[0] > 10 * (period["upper"] - period["lower"])[0]


@pytest.mark.slow
def test_the_trends_error_reaches_net_survival_and_an_extrapolations_draws():
    time = np.random.default_rng(1).exponential(12, 500)
    patients = pl.DataFrame(
        {"sex": "male", "age_years": 70.0, "diagnosis_date": date(2019, 6, 1)}
        | {"time_years": time.clip(max=15), "status": (time < 15).astype(int)}
    )
    spread, added = {}, {}
    for future in ("carry", "project"):
        table = fit_life_table(series({}), years=[2010, 2060], future=future)
        fixed, drawn = (
            lifeledger.net_survival(patients, table, times=[15], table_draws=n).frame["se"].item()
            for n in (0, 30)
        )
        added[future] = drawn**2 - fixed**2
        baseline = {"kind": "piecewise", "cuts": [1]}
        fit = lifeledger.fit_excess_hazard(patients, table, formula="1", baseline=baseline)
        lifetime = lifeledger.extrapolate(fit, table, rule="cure", draws=30)
        spread[future] = lifetime.draws.filter(cycle=20)["probability"].log().std()
        is_warned = "projection_held_fixed" in [each.name for each in lifetime.diagnostics]
        assert is_warned == (future == "project")
    assert added["project"] > 5**2 * added["carry"]
    assert spread["project"] > 5 * spread["carry"]


@pytest.mark.slow
def test_limits_cover_a_random_walk_whose_trend_turns():
    random, covered = np.random.default_rng(1), []
    years = range(2001, 2031)
    for _ in range(25):
        drift = random.normal(0, 0.003, 30).cumsum()
        level = (drift + random.normal(0, 0.012, 30)).cumsum() + random.normal(0, 0.01, 30)
        whole = series(dict(zip(years, np.exp(level), strict=True)), years)
        past = whole.filter(pl.col("year") <= 2020)
        ours, true = (
            table.life_expectancy.filter(sex="male", age=0).tail(10)
            for table in (
                fit_life_table(past, method="observed", years=[2001, 2030], future="project"),
                fit_life_table(whole, method="observed"),
            )
        )
        covered.append(true["estimate"].is_between(ours["lower"], ours["upper"]).mean())
    assert 0.88 <= np.mean(covered) < 1


@pytest.mark.slow
def test_scotlands_back_test_beats_the_random_walk(shared_data):
    folder = shared_data / "counts/raw/hmd_scotland"
    scotland = read_counts(
        deaths=folder / "Deaths_1x1.txt", population=folder / "Exposures_1x1.txt"
    )
    ours, walk = scores(back_test(scotland, [2002, 2005, 2008], running=Running(1))).to_dicts()[:2]
    assert walk["mean_error"] == pytest.approx(0.41, abs=0.005)
    assert ours["coverage"] >= 0.88
    assert ours["score"] < walk["score"]
    assert ours["mean_error"] < 0.365


def test_counts_with_no_open_band_have_nothing_to_score_against(project):
    closed = read_counts(project.write("counts.csv", series({}).drop_nulls("age_end")))
    with pytest.raises(InputError, match="end in an open band"):
        back_test(closed)


@pytest.mark.slow
def test_the_command_back_tests_a_file_and_leaves_shocks_out(project, command):
    project.write("counts.csv", series({2020: 1.3}, range(2008, 2022)))
    arguments = ("simulate", "projections", "counts.csv", "--workers", "1", "--format", "csv")
    code, out, _ = command(project, *arguments, "--last-year", "2017", "--shock-year", "2020")
    ours = pl.read_csv(out.encode()).row(0, named=True)
    assert (code, ours["forecasts"], ours["coverage"]) == (0, 3, 1)
    code, _, error = command(project, *arguments, "--last-year", "2021")
    assert code == 2
    assert "from 2012 to 2020" in error
