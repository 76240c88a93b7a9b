"""Directly standardised rates, against hand calculation and reference results."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from lifeledger import InputError, standardised_rates
from lifeledger.display.tables import Tables
from lifeledger.sections.standardised_rates.standards import STANDARDS
from tests.reference_cases import check_case

OWN = {0: 3, 50: 1}


def cells(starts, deaths, people, **levels):
    ends = [*(start - 1 for start in starts[1:]), None]
    columns = {"age_start": starts, "age_end": ends, "deaths": deaths, "population": people}
    frame = pl.DataFrame({"year": 2000, "sex": "male", **levels, **columns})
    return frame.cast({"deaths": pl.Float64, "population": pl.Float64})


def rate(counts, **options):
    return standardised_rates(counts, **options).frame.filter(sex="male").row(0, named=True)


@pytest.mark.slow
def test_the_reference_case(shared_data, project):
    check_case("counts/models/standardised_rates.json", shared_data, project)


def test_two_bands_by_hand():
    row = rate(cells([0, 50], [20, 80], [10_000, 2_000]), standard=OWN, confidence=0.9)
    estimate, variance = 0.75 * 200 + 0.25 * 4000, 20 * 7.5**2 + 80 * 12.5**2
    exact = np.array([chi2.ppf(0.05, 200), chi2.ppf(0.95, 202)]) / 2
    assert (row["estimate"], row["se"]) == pytest.approx((estimate, np.sqrt(variance)))
    assert row["crude_rate"] == pytest.approx(1e5 * 100 / 12_000)
    limits = estimate + np.sqrt(variance / 100) * (exact - 100)
    assert (row["lower"], row["upper"]) == pytest.approx(limits, rel=1e-4)


@settings(max_examples=10)
@given(st.sampled_from(list(STANDARDS)), st.integers(0, 80), st.integers(0, 1000))
def test_one_rate_at_every_age_is_that_rate_under_any_standard(standard, last, seed):
    people = np.random.default_rng(seed).integers(2000, 9000, 91)
    counts = cells(list(range(91)), people / 100, people)
    assert rate(counts, standard=standard, ages=[0, last])["estimate"] == pytest.approx(1000)


def test_each_standard_adds_up():
    totals = {name: sum(weights.values()) for name, weights in STANDARDS.items()}
    assert totals == {"esp2013": 100_000, "esp1976": 100_000, "who": 100_035, "segi": 100_000}


def test_bands_are_joined_where_the_counts_are_coarser_and_that_is_said():
    result = standardised_rates(cells([0, 15, 65], [16, 129, 390], [1e5] * 3))
    assert result.frame["estimate"][0] == pytest.approx(16 * 0.16 + 129 * 0.645 + 390 * 0.195)
    assert "joined_bands" in [each.name for each in result.diagnostics]


def test_a_range_of_ages_rescales_the_weights_and_can_split_a_band():
    counts = cells([0, 5, 7, 10], [10, 40, 500, 500], [1e5] * 4)
    row = rate(counts, ages=[0, 6])
    assert row["estimate"] == pytest.approx((5000 * 10 + 2200 * 40) / 7200)
    assert (row["deaths"], row["age_to"]) == (50, 6)
    assert rate(counts, ages=[10, 130])["estimate"] == pytest.approx(500)
    with pytest.raises(InputError, match="start at 0, 5, 7 and 10"):
        rate(counts, ages=[0, 74])


def test_too_few_deaths_and_empty_bands_give_no_rate():
    few = rate(cells([0, 50], [4, 5], [100, 100]), standard=OWN)
    assert (few["estimate"], few["caution"], few["deaths"]) == (None, "under 10 deaths", 9)
    empty = rate(cells([0, 50], [40, 0], [1000, 0]), standard=OWN)
    assert (empty["estimate"], empty["caution"]) == (None, "an age band has no population")


def test_a_thin_rate_costs_no_other_row_its_figures():
    rows = pl.concat(
        cells([0, 50], [0, deaths], [1000, 1000], region=region)
        for region, deaths in {"a": 2, "b": 40, "c": 90}.items()
    )
    shown = Tables(standardised_rates(rows, standard=OWN).tables())["standardised_rates"]
    assert shown.filter(sex="male")["region", "deaths", "estimate"].rows() == [
        (None, 132, pytest.approx(1100)),
        ("a", 2, None),
        ("b", 40, pytest.approx(1000)),
        ("c", 90, pytest.approx(2250)),
    ]


def test_rolling_periods_pool_whole_runs_of_years():
    counts = pl.concat(
        cells([0, 50], [10 * step, 20], [1000, 100 * step], year=2000 + step)
        for step in range(1, 5)
    )
    rows = standardised_rates(counts, standard=OWN, period_years=3).frame.filter(sex="male")
    assert rows["year"].to_list() == [2002, 2003]
    assert rows["estimate"][0] == pytest.approx(1e5 * (0.75 * 60 / 3000 + 0.25 * 60 / 600))


@pytest.mark.parametrize(
    ("standard", "said"),
    [("esp2103", "esp2013"), ({"0-4": 1, "10+": 1}, "does not end"), ({15: 1}, "starts at age 15")],
)
def test_a_bad_standard_is_refused(standard, said):
    with pytest.raises(InputError, match=said):
        rate(cells([0, 50], [20, 80], [1e4, 2e3]), standard=standard)


@pytest.mark.slow
def test_causes_share_the_population_and_add_up_in_a_project_and_its_report(project, command):
    rows = [
        cells([0, 50], deaths, [10_000, 2_000], region=region, cod=cause)
        for region in "ab"
        for cause, deaths in {"C18": [10, 30], "C34": [0, 20], "I21": [10, 30]}.items()
    ]
    project.write("counts.csv", pl.concat(rows))
    entry = 'counts = "c"\nstandard = { 0 = 3, 50 = 1 }\n'
    project.settings(
        f'[counts.c]\npath = "counts.csv"\ncause = "cod"\n[standardised_rates.each]\n{entry}'
        f'[standardised_rates.grouped]\n{entry}causes = {{ cancer = "C*" }}'
    )
    project.refresh()
    found = project.query(
        "SELECT analysis, cause, estimate FROM standardised_rates "
        "WHERE sex IS NULL AND region IS NULL ORDER BY ALL"
    )
    assert found["cause"].to_list() == ["C18", "C34", "I21", None, "cancer", None]
    assert found["estimate"].to_list() == pytest.approx([450, 250, 450, 1150, 700, 1150])
    assert command(project, "report", "--output", "report.html")[0] == 0
    assert "directly standardised" in (project.folder / "report.html").read_text()
