import polars as pl
import pytest

from lifeledger import InputError, fit_excess_hazard, read_cohort
from lifeledger.sections.life_tables.api import as_life_table
from tests.estimation.excess.known_truth import TABLE, patients


@pytest.fixture(scope="module")
def inputs():
    return read_cohort(patients(1200)), as_life_table(TABLE)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"formula": "age_c + age_years"}, "age_c and age_years are collinear"),
        ({"formula": "C(sex)"}, r"C\(sex\) is the same for every patient"),
        ({"baseline": {"kind": "peicewise"}}, 'Did you mean "piecewise"'),
        ({"baseline": {"kind": "piecewise", "cut": [1]}}, 'Did you mean "cuts"'),
        ({"baseline": {"kind": "piecewise", "cuts": [2, 1]}}, "increasing"),
        ({"baseline": {"kind": "spline", "knots": [1, 365]}}, "include 365"),
        ({"baseline": {"kind": "penalised", "smooth": "group"}}, "four or more"),
        ({"corrections": {"a": {"kind": "breakpoints"}}}, "one of the two"),
        ({"corrections": {"a": {"kind": "by_level", "variable": "grop"}}}, 'mean "group"'),
        ({"formula": "group", "patterns": {"a": {"age": 1}}}, "patterns.a: Unknown covariate"),
        ({"formula": "C(group)", "patterns": {"a": {"group": 2}}}, "other than 0 and 1"),
        ({"formula": "group", "patterns": {"a": {"group": "x"}}}, "must be a number"),
        ({"by": "age_years"}, "over 1,000 strata"),
        ({"table_draws": 50}, "fitted to counts"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(inputs, settings, message):
    with pytest.raises(InputError, match=message):
        fit_excess_hazard(*inputs, **settings)


def test_what_the_cohort_cannot_support_is_refused():
    frame = patients(200)
    given = frame.with_columns(pop_rate=0.02, pop_cumhaz=0.05)
    late = given.with_columns(entry_years=pl.col("time_years") / 2)
    for data, settings, message in [
        (frame, {}, "no pop_rate and pop_cumhaz"),
        (given, {"corrections": {"a": "smooth"}}, "path through a life table"),
        (late, {"corrections": {"a": "frailty"}}, "from diagnosis to entry"),
        (
            given.with_columns(pop_cumhaz=0.0),
            {"corrections": {"a": "single"}},
            "is 0 for every patient",
        ),
        (given.with_columns(status=0), {}, "no deaths"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_excess_hazard(data, **settings)


@pytest.mark.parametrize(("kind", "setting"), [("piecewise", "cuts"), ("spline", "knots")])
def test_naming_the_end_of_follow_up_changes_nothing(inputs, kind, setting):
    cohort = read_cohort(patients(1200), max_follow_up=3)
    inner, with_the_end = (
        fit_excess_hazard(cohort, inputs[1], baseline={"kind": kind, setting: times}).coefficients
        for times in ([1], [1, 3])
    )
    assert inner.equals(with_the_end)
