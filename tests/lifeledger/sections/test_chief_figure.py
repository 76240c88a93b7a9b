import io
import subprocess
import sys

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib.text import Text

import lifeledger
from lifeledger.sections.registry import SECTIONS
from lifeledger.starters.demo import simulate_counts, simulate_patients


def chief_figure(tables):
    section = next(each for each in SECTIONS.values() if next(iter(tables)) in each.tables)
    return section.chief_figure(tables)


pytestmark = pytest.mark.filterwarnings("error")


def drawn(figure):
    """Render, as only that finds bad text and limits, and give all the text."""
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def lines(panel):
    return [line.get_xydata() for line in panel.lines if len(line.get_xdata())]


@pytest.fixture(scope="module")
def counts():
    return simulate_counts(np.random.default_rng(1)).filter(year=2012)


@pytest.fixture(scope="module")
def table(counts):
    return lifeledger.fit_life_table(counts, by=["sex"])


@pytest.fixture(scope="module")
def patients():
    return simulate_patients(np.random.default_rng(2), 600)


def test_a_life_table_is_drawn_against_the_summed_counts(table, counts):
    figure = table.plot()
    assert "Fitted, 2012" in drawn(figure)
    fitted, observed, *_ = lines(figure.axes[0])
    women = counts.filter(sex="female", age_start=70)
    assert dict(observed)[70] == pytest.approx(women["deaths"].sum() / women["population"].sum())
    assert fitted[:, 1] == pytest.approx(table.frame.filter(sex="female")["rate"].to_numpy())


def test_a_band_stands_at_its_middle_and_one_without_deaths_is_marked():
    bands = {"age_start": [0, 1, 5, 10], "age_end": [0, 4, 9, None], "deaths": [5, 2, 0, 50]}
    counts = pl.DataFrame(bands).with_columns(year=2020, sex=pl.lit("male"), population=1000)
    figure = chief_figure({"counts": counts})
    assert "No deaths" in drawn(figure)
    assert lines(figure.axes[0])[0].tolist() == [[0, 0.005], [2.5, 0.002]]


@pytest.mark.slow
@pytest.mark.parametrize("rates", [[0.01, 0.002, 0.3], [0.0, 0.0, 0.5], [0.0, 0.0, 0.0]])
def test_a_ready_made_table_is_drawn_with_no_rows_for_all_groups(rates):
    ages = pl.DataFrame({"year": 2020, "sex": "male", "age": [0, 5, 80], "rate": rates})
    groups = pl.DataFrame({"^group.*$": ["$x_1$", "b", "c"]})
    text = drawn(chief_figure({"life_tables": ages.join(groups, how="cross")}))
    assert "$x_1$" in text
    assert "Only 2 of 3 groups" in text


def test_flags_are_written_on_the_figure(table):
    rates = table.frame.with_columns(converged=False, at_boundary=True)
    assert "not converged and on a boundary" in drawn(chief_figure({"life_tables": rates}))


def test_names_are_literal_whatever_the_users_matplotlib_settings(table, patients):
    names = {1: "_first", 2: r"$\frac{$", 3: "a$b$c"}
    cohort = patients.with_columns(_group=pl.col("deprivation").replace_strict(names))
    with matplotlib.rc_context({"text.usetex": True}):
        figure = lifeledger.net_survival(cohort, table, by=["_group"]).plot()
    drawn(figure)
    key = figure.legends[0].get_texts()
    assert {text.get_text()[len("_group=") :] for text in key} == {*names.values()}
    assert not any(text.get_parse_math() or text.get_usetex() for text in key)


def test_a_curve_stops_where_it_is_suppressed(table, patients):
    result = lifeledger.net_survival(patients, table, suppress={"min_at_risk": 400})
    shown = result.curves.filter(~pl.col("suppressed"))
    assert 0 < shown.height < result.curves.height
    figure = result.plot()
    for points in lines(figure.axes[0]):
        assert points[np.isfinite(points[:, 1]), 0].max() == shown["time"].max()
    (band,) = figure.axes[0].collections
    assert band.get_paths()[0].vertices[:, 0].max() == shown["time"].max()


def test_a_wholly_suppressed_result_says_so_and_draws_nothing(table, patients):
    figure = lifeledger.net_survival(patients.head(20), table).plot()
    assert "Every estimate is suppressed" in drawn(figure)
    assert not lines(figure.axes[0])


def test_many_strata_are_cut_short_with_a_count(table, patients):
    cohort = patients.with_columns(site=pl.col("id") % 20)
    figure = lifeledger.net_survival(cohort, table, by=["site"], times=[1]).plot()
    assert "Only 12 of 20 curves" in drawn(figure)


@pytest.fixture(scope="module")
def fit(table, patients):
    corrections = {"_plain": "none", "$one$": "single"}
    baseline = {"kind": "piecewise", "cuts": [1]}
    return lifeledger.fit_excess_hazard(patients, table, baseline=baseline, corrections=corrections)


def test_each_model_has_its_curve(fit):
    figure = fit.plot()
    assert "_plain" in drawn(figure)
    survival = fit.curves.filter(model="$one$", stratum="all", quantity="net_survival")
    assert lines(figure.axes[0])[1][1:] == pytest.approx(survival["time", "estimate"].to_numpy())


def test_a_version_stored_without_curves_gets_dots_and_no_line_between_them(fit):
    tables = {"excess_fits": fit.fits, "excess_predictions": fit.predictions}
    line, dots, *_ = lines(chief_figure(tables).axes[1])
    assert not (np.isfinite(line[:-1, 1]) & np.isfinite(line[1:, 1])).any()
    hazard = fit.predictions.filter(model="_plain", quantity="excess_hazard")
    assert dots == pytest.approx(hazard["time", "estimate"].to_numpy())


@pytest.mark.parametrize("failed", [["$one$"], ["_plain", "$one$"]])
def test_a_failed_model_is_named(fit, failed):
    worked = ~pl.col("model").is_in(failed)
    fits = fit.fits.with_columns(pl.when(worked).then("loglik"), converged=worked, selected=False)
    tables = {"excess_fits": fits, "excess_predictions": fit.predictions.filter(worked)}
    assert f"Could not be fitted: {', '.join(failed)}." in drawn(chief_figure(tables))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0.5, 3])
def test_survival_is_drawn_at_the_end_of_each_cycle(table, horizon):
    result = lifeledger.background_mortality(
        table, sex="male", start_age=65, smr=2, cycles_per_year=2, horizon=horizon
    )
    figure = result.plot()
    assert "Life table, unadjusted" in drawn(figure)
    time, survival = lines(figure.axes[0])[0].T
    assert time == pytest.approx(np.arange(0, horizon + 0.1, 0.5))
    assert survival == pytest.approx([1, *result.cycles["survival"]])


@pytest.mark.slow
def test_the_other_results_have_pictures(table, patients, fit):
    assert "Population" in drawn(lifeledger.extrapolate(fit, table, rule="cure").plot())
    ratios = lifeledger.mortality_ratio(patients, table, by=["sex"], min_patients=500)
    assert "suppressed" in drawn(ratios.plot())
    men = (patients["sex"] == "male").sum()
    cohort = lifeledger.read_cohort(patients, where="sex = 'male'")
    assert f"less {600 - men}, leaves {men}" in drawn(cohort.plot())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("life_tables", "counts", "exclusions", "excess_fits", "net_survival"),
        *("background_mortality", "extrapolation", "mortality_ratio"),
    ],
)
def test_an_empty_result_gets_a_figure_that_says_so(name):
    assert " no " in drawn(chief_figure({name: pl.DataFrame()}))


@pytest.mark.slow
def test_a_notebook_gets_a_picture_without_pyplot():
    code = """
import sys, matplotlib, polars as pl
before = dict(dict.items(matplotlib.rcParams))
from lifeledger.sections.life_tables.section import SECTION
rates = pl.DataFrame({"year": 2020, "sex": "male", "age": [0, 1], "rate": [0.1, 0.2]})
assert SECTION.chief_figure({"life_tables": rates})._repr_png_().startswith(b"\\x89PNG")
print("matplotlib.pyplot" in sys.modules, dict(dict.items(matplotlib.rcParams)) == before)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "True"], done.stderr
