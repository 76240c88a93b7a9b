import io

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifeledger.display import canvas
from lifeledger.display.forest import Mark, forest
from lifeledger.display.lines import MOST_CURVES, styles
from lifeledger.display.tables import Tables
from lifeledger.sections.excess_hazard import correction_figures
from lifeledger.sections.life_tables import expectancy_figures

pytestmark = pytest.mark.filterwarnings("error")

ratios = st.none() | st.floats(0, 1e300)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.builds(Mark, st.just("term"), ratios, ratios, ratios), min_size=1, max_size=3))
def test_a_forest_of_any_ratios_is_drawn_and_shows_its_reference(marks):
    figure, (panel,) = canvas.panels(1, 1, 2)
    forest(panel, marks, log=True, reference=1)
    canvas.finished(figure).savefig(io.BytesIO(), format="raw", dpi=20)
    low, high = panel.get_xlim()
    assert 0 < low < 1 < high < np.inf


@given(st.text(), st.integers(10, 60), st.integers(1, 3))
def test_any_name_fits_its_space_and_has_no_control_character(name, width, lines):
    for line in canvas.plain(name, width, lines).split("\n"):
        assert len(line) <= width
        assert line.isprintable()


def test_long_names_keep_the_ends_in_which_they_differ():
    assert canvas.plain("a" * 99 + "1") != canvas.plain("a" * 99 + "2")


@pytest.mark.parametrize("ordered", [False, True])
def test_no_two_curves_look_alike(ordered):
    assert len(set(styles(MOST_CURVES, ordered))) == MOST_CURVES


def test_coefficients_are_drawn_as_ratios_and_an_infinite_one_is_not_drawn():
    coefficients = pl.DataFrame(
        {
            "model": "m",
            "part": ["baseline", "covariate", "covariate"],
            "term": ["(0, 1]", "age", "stage"],
            "estimate": [-3, np.log(2), 25],
            "infinite": [False, False, True],
        },
        strict=False,
    )
    tables = Tables(
        {"excess_fits": pl.DataFrame({"model": ["m"]}), "excess_coefficients": coefficients}
    )
    (panel,) = correction_figures.hazard_ratios(tables).axes
    assert panel.lines[0].get_xdata() == pytest.approx([2, np.nan], nan_ok=True)
    assert [text.get_text() for text in panel.texts] == ["infinite"]


def test_a_ratio_that_is_not_the_whole_effect_says_so_beside_its_term():
    terms = {
        **dict.fromkeys(["age", "C(stage)[T.II]", "male"], "covariate"),
        "smooth(age)[0]": "smooth",
        "C(stage)[T.II]:spline[1]": "time_dependent",
    }
    rows = pl.DataFrame({"term": list(terms), "part": list(terms.values())})
    shown = correction_figures.ratios(Tables({"excess_coefficients": rows}))["term"]
    assert list(shown) == ["age (linear part)", "C(stage)[T.II] (at diagnosis)", "male"]


def test_a_large_factor_does_not_hide_those_near_one():
    fits = pl.DataFrame({"model": ["m"], "correction": ["smooth"]})
    by_age = pl.DataFrame(
        {"model": "m", "age": [30, 60, 90], "factor": [200, 2, 0.5]}, strict=False
    )
    tables = Tables({"excess_fits": fits, "excess_population_hazard": by_age})
    assert correction_figures.factors_by_age(tables).axes[0].get_yscale() == "log"


def regions(count, years):
    rows = pl.DataFrame(
        {"region": [f"r{i}" for i in range(count)], "estimate": np.arange(count) + 1.0}
    )
    rows = rows.join(pl.DataFrame({"year": years, "sex": "male", "age": 0}), how="cross")
    rows = rows.with_columns(caution=pl.when(region="r0").then(pl.lit("too few people")))
    return Tables({"life_tables": rows.select("region"), "life_expectancy": rows})


def test_hundreds_of_regions_show_both_ends_and_no_unstable_figure():
    figure = expectancy_figures.between_groups(regions(300, [2020]), "region")
    names = [text.get_text() for text in figure.axes[0].get_yticklabels()]
    assert (names[0], names[-2], names[-1]) == ("r299", "r1", "r0")
    assert np.nanmin(figure.axes[0].lines[0].get_xdata()) == 2
    assert "Only 40 of 300" in figure.get_supxlabel()


def test_of_many_regions_over_time_the_highest_and_lowest_are_named():
    figure = expectancy_figures.over_time(regions(30, [2019, 2020]), "region")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["r29", "r1", "Others"]
