from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lifeledger import InputError, extrapolate, fit_excess_hazard, read_cohort
from lifeledger.sections.life_tables.api import as_life_table

# With constant hazards every quantity has a closed form.
POPULATION = {"female": 0.02, "male": 0.05}
EVERYTHING = ["crude_disease", "crude_other", "life_expectancy", "life_years_lost", "median"]
MEN = {"men": {"of": {"sex": "male"}, "against": {"sex": "female"}}}
DERIVE = {
    "age_c": "(age - 70) / 10",
    "age2": "age_c ** 2",
    "male": "(sex = 'male')::INTEGER",
    "second": "(stage = 'II')::INTEGER",
    "third": "(stage = 'III')::INTEGER",
}


@pytest.fixture(scope="module")
def table():
    rates = [(2010, sex, age, rate) for sex, rate in POPULATION.items() for age in (0, 110)]
    return as_life_table(pl.DataFrame(rates, ["year", "sex", "age", "rate"], orient="row"))


def patients(size=400, seed=1):
    random = np.random.default_rng(seed)
    sex, stage = random.choice(list(POPULATION), size), random.choice(["I", "II", "III"], size)
    age = random.integers(40, 90, size)
    excess = 0.15 * np.exp(0.4 * (sex == "male") + 0.7 * (stage == "III") + 0.01 * (age - 70))
    lived = random.exponential(1 / (excess + np.where(sex == "male", 0.05, 0.02)))
    columns = {"sex": sex, "stage": stage, "age": age, "diagnosis_date": date(2010, 1, 1)}
    return pl.DataFrame(columns | {"time_years": lived.clip(None, 5), "status": (lived < 5) * 1})


def fitted(cohort, table, formula="C(sex)", **settings):
    return fit_excess_hazard(cohort, table, formula=formula, baseline="piecewise", **settings)


def row(fit, quantity, stratum="all", standard=None):
    rows = fit.predictions.filter(pl.col("standard").eq_missing(standard), stratum=stratum)
    return rows.filter(quantity=quantity).row(0, named=True)


def warnings_of(result):
    return {each.name for each in result.diagnostics if each.severity == "warning"}


def closed_forms(parameters, sex, time=3, horizon=30):
    excess = np.exp(parameters[0] + parameters[1] * (sex == "male"))
    other = POPULATION[sex] * (parameters[2] if len(parameters) > 2 else 1)
    dead = -np.expm1(-(excess + other) * time)
    lived, expected = (-np.expm1(-rate * horizon) / rate for rate in (excess + other, other))
    return {
        "net_survival": np.exp(-excess * time),
        "crude_disease": dead * excess / (excess + other),
        "crude_other": dead * other / (excess + other),
        "life_expectancy": lived,
        "life_years_lost": expected - lived,
        "median": np.log(2) / excess,
    }


def with_error(function, model):
    steps = 1e-6 * np.eye(model.parameters.size)
    slope = np.array(
        [function(model.parameters + x) - function(model.parameters - x) for x in steps]
    )
    return function(model.parameters), np.sqrt(slope @ model.covariance @ slope) / 2e-6


@pytest.fixture(scope="module")
def by_sex(table):
    quantities = [*EVERYTHING, "avoidable_deaths"]
    settings = {"times": 3, "horizon": 30, "by": "sex", "contrasts": MEN}
    return fitted(patients(), table, quantities=quantities, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["net_survival", *EVERYTHING])
def test_each_quantity_and_its_difference_match_the_closed_form(by_sex, quantity):
    def own(parameters, sex="male"):
        return closed_forms(parameters, sex)[quantity]

    for found, function in (
        (row(by_sex, quantity, "sex=male"), own),
        (
            row(by_sex, f"{quantity}_difference", "contrast=men,sex=female"),
            lambda parameters: own(parameters) - own(parameters, "female"),
        ),
    ):
        estimate, se = with_error(function, by_sex.model())
        assert (found["estimate"], found["se"]) == approx((estimate, se), rel=1e-5)
        assert found["lower"] < estimate < found["upper"]
        assert found["upper"] - found["lower"] == approx(3.92 * se, rel=0.05)
        assert (found["time"] is None) == (quantity.startswith(("life", "median")))


@pytest.mark.slow
def test_the_limits_of_a_lifetime_are_those_of_the_one_rate_that_it_depends_on(by_sex):
    model, found = by_sex.model(), row(by_sex, "life_expectancy", "sex=female")
    reach = 1.959964 * np.sqrt(model.covariance[0, 0])
    ends = [closed_forms([model.parameters[0] + x, 0], "female") for x in (reach, -reach)]
    assert [found["lower"], found["upper"]] == approx(
        [x["life_expectancy"] for x in ends], rel=1e-4
    )


@pytest.mark.slow
def test_avoidable_deaths_keep_the_groups_own_population_hazard(by_sex):
    men = (by_sex.cohort.frame["sex"] == "male").sum()

    def avoided(parameters):
        own, theirs = np.exp([parameters[0] + parameters[1], parameters[0]])
        return men * (np.exp(-3 * (theirs + 0.05)) - np.exp(-3 * (own + 0.05)))

    found = row(by_sex, "avoidable_deaths", "contrast=men")
    assert (found["estimate"], found["se"]) == approx(with_error(avoided, by_sex.model()), rel=1e-5)
    assert found["n"] == men


def test_a_correction_and_its_uncertainty_reach_the_crude_probabilities(table):
    settings = {"times": 3, "by": "sex", "quantities": "crude_other"}
    fit = fitted(patients(3000), table, "1", corrections={"a": "single"}, **settings)
    truth = with_error(lambda x: closed_forms([x[0], 0, x[1]], "male")["crude_other"], fit.model())
    found = row(fit, "crude_other", "sex=male")
    assert (found["estimate"], found["se"]) == approx(truth, rel=1e-5)


def test_a_median_that_is_not_reached_has_a_row_and_no_figure(table):
    fit = fitted(patients(), table, quantities="median", horizon=1, times=1)
    assert row(fit, "median")["estimate"] is None


def test_a_standardised_prediction_weights_the_age_groups_as_the_standard_does(table):
    cohort = read_cohort(patients(), derive={"old": "age >= 70"})
    standard = {"standardise": "own", "standards": {"own": {"ages": [0, 70], "weights": [1, 3]}}}
    fit = fitted(cohort, table, "age", times=3, by="old", **standard)
    young, old = (row(fit, "net_survival", f"old={x}")["estimate"] for x in ("false", "true"))
    assert row(fit, "net_survival", standard="own")["estimate"] == approx((young + 3 * old) / 4)
    assert fit.predictions.drop_nulls("standard")["stratum"].unique().to_list() == ["all"]
    assert "empty_age_group" in warnings_of(fit)


def test_a_piecewise_hazard_is_drawn_in_steps_whatever_the_times(table):
    baseline = {"kind": "piecewise", "cuts": [1, 2.25]}
    fit = fit_excess_hazard(patients(), table, baseline=baseline, times=[1, 5])
    time, hazard = fit.plot().axes[1].lines[0].get_xydata().T
    drawn = np.interp([0.5, 0.999, 1.001, 2.249, 2.251, 3], time, hazard)
    assert drawn == approx(np.repeat(np.exp(fit.model().parameters), 2))


def test_the_curves_of_a_large_cohort_pass_through_its_predictions(table, monkeypatch):
    monkeypatch.setattr("lifeledger.estimation.excess.predictions._SAMPLE", 100)
    fit = fitted(patients(), table, "age + C(stage) + C(sex)", times=[1, 3])
    both = fit.predictions.join(fit.curves, on=["quantity", "time"])
    assert both.height == 4
    assert both["estimate_right"].to_list() == approx(both["estimate"].to_list(), rel=1e-12)
    assert both["se_right"].to_list() == approx(both["se"].to_list(), rel=0.02)


def rewritten(frame):
    """The same patients: split in time, with repeats as weights, shuffled, and levels renamed."""
    time = pl.col("time_years")
    frame = frame.group_by(frame.columns).len("weight").with_columns(entry_years=0.0)
    first = frame.with_columns(time_years=time.clip(None, 1), status=pl.col("status") * (time <= 1))
    split = pl.concat([first, frame.filter(time > 1).with_columns(entry_years=1.0)])
    return split.sample(fraction=1, shuffle=True, seed=1).with_columns(
        pl.col("stage").replace("I", "Z")
    )


@pytest.mark.slow
def test_no_figure_depends_on_how_the_same_patients_are_written(table):
    repeated = pl.concat([patients(), patients().filter(pl.col("age") < 55)])
    settings = {"times": 3, "horizon": 15, "quantities": EVERYTHING, "contrasts": MEN}

    def figures(cohort):
        fit = fit_excess_hazard(cohort, table, formula="C(stage) + sex + bs(age, df=4)", **settings)
        lifetime = extrapolate(fit, table, rule="continue", horizon=15, draws=2)
        frames = (fit.predictions, fit.curves, lifetime.summary, lifetime.draws)
        return np.concatenate([x.select(pl.selectors.float()).to_numpy().ravel() for x in frames])

    np.testing.assert_allclose(figures(rewritten(repeated)), figures(repeated), rtol=1e-5)


def test_survivors_are_not_averaged_over_unless_they_are_named_as_the_reference(table):
    late = patients().with_columns(entry_years=0.25).filter(pl.col("time_years") > 0.25)
    fit = fitted(late, table, times=3, by="sex", patterns={"a": {"sex": "male"}})
    assert set(fit.predictions["stratum"]) == {"sex=female", "sex=male", "pattern=a"}
    assert "no_reference" in warnings_of(fit)
    with pytest.raises(InputError, match='"reference"'):
        extrapolate(fit, table, rule="cure")
    chosen = fitted(late, table, times=3, reference="entry_years < 0.5 AND sex = 'male'")
    men = row(fit, "net_survival", "sex=male")["estimate"]
    assert row(chosen, "net_survival")["estimate"] == approx(men)


@pytest.mark.parametrize(
    ("reading", "pattern"),
    [
        ({}, {"age": 50}),
        ({"columns": {"age_years": "age"}}, {"age_years": 50}),
        ({"add_half_year": True}, {"age_years": 50.5}),
        ({"columns": {"age_years": "age"}, "add_half_year": True}, {"age_years": 50.5}),
    ],
)
def test_derived_columns_follow_a_pattern_under_any_name_for_age(table, reading, pattern):
    patterns = {"input": pattern | {"stage": "III"}, "derived": {"age_c": -2, "stage": "III"}}
    cohort = read_cohort(patients(), derive=DERIVE, **reading)
    fit = fitted(cohort, table, "age_c + age2 + second + third", times=3, patterns=patterns)
    truth = np.exp(-3 * np.exp(fit.model().parameters @ [1, -2, 4, 0, 1]))
    for name in patterns:
        assert row(fit, "net_survival", f"pattern={name}")["estimate"] == approx(truth)
    assert not warnings_of(fit) & {"pattern_incomplete", "outside_the_data"}


@pytest.fixture(scope="module")
def derived():
    return read_cohort(patients(), derive=DERIVE)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"patterns": {"a": {"third": 1}}}, "Set stage in place of third, or set second too"),
        ({"patterns": {"a": {"age2": 1}}}, "Set age"),
        ({"patterns": {"a": {"stage": "3"}}}, "I, II and III"),
        ({"patterns": {"a": {"male": 1}}, "quantities": "crude_other"}, "Set sex in place of male"),
        ({"patterns": {"a": {"age": "old"}}}, "must be a number"),
        ({"patterns": {"a": {"diagnosis_date": "2010-01-01"}}}, "patterns.a"),
        ({"patterns": {"a": {"age": -5}}, "quantities": "crude_other"}, "first age, 0. Change the"),
        ({"quantities": "cure_fraction"}, "needs a cure model"),
        ({"quantities": "avoidable_deaths"}, "those of a contrast"),
        ({"standardise": "icss"}, "Unknown standard"),
        ({"reference": "age > 200"}, "under 5 patients"),
    ],
)
def test_a_question_with_no_one_answer_is_refused(derived, table, settings, reason):
    with pytest.raises(InputError, match=reason):
        fitted(derived, table, "age_c + age2 + male + second + third", **settings)


@pytest.mark.parametrize(
    ("pattern", "warning"),
    [
        ({"age": 400}, "outside_the_data"),
        ({"age_c": 50}, "outside_the_data"),
        ({"second": 1, "third": 1}, "outside_the_data"),
        ({"age": 50, "age_c": 1}, "pattern_contradictory"),
    ],
)
def test_a_pattern_that_no_patient_could_have_is_warned_of(derived, table, pattern, warning):
    fit = fitted(derived, table, "age_c + second + third", patterns={"a": pattern})
    assert warning in warnings_of(fit)


def test_a_column_that_was_derived_outside_and_is_left_behind_is_warned_of(derived, table):
    fit = fitted(derived.frame, table, "age_c + age2", patterns={"a": {"age_c": 1}})
    assert "pattern_incomplete" in warnings_of(fit)


@pytest.mark.parametrize(
    ("formula", "warned"), [("male", True), ("third", True), ("second + third", False)]
)
def test_strata_are_warned_of_unless_the_model_tells_them_apart(derived, table, formula, warned):
    assert ("by_not_in_model" in warnings_of(fitted(derived, table, formula, by="stage"))) == warned


def test_a_stratum_that_would_give_away_a_smaller_one_is_suppressed(table):
    sites = pl.Series(["rare"] * 3 + ["less"] * 97 + ["most"] * 300)
    fit = fitted(patients().with_columns(site=sites), table, by="site", times=1)
    assert dict(fit.predictions["site", "suppressed"].rows()) == {
        None: False,
        "less": True,
        "most": False,
    }


PROJECT = """
[life_tables.t]
path = "table.csv"
[cohorts.c]
path = "patients.csv"
derive.age_c = "{}"
[excess_hazard.a]
cohort = "c"
life_table = "t"
formula = "age_c"
baseline = "piecewise"
times = [3]
patterns.old = {{ age_years = 92 }}
[extrapolation.a]
excess_hazard = "a"
rule = "cure"
horizon = 5
profile = {{ age_years = 92 }}
"""


@pytest.mark.slow
def test_a_project_follows_an_expression_that_changes_no_patients_value(project, table):
    project.write("patients.csv", patients())
    project.write("table.csv", table.frame.select("year", "sex", "age", "rate"))
    versions = set()
    for expression in ("age - 70", "least(age, 89) - 70"):
        project.settings(PROJECT.format(expression))
        project.refresh()
        cohort = read_cohort(patients(), derive={"age_c": expression})
        fit = fitted(cohort, table, "age_c", times=3, patterns={"old": {"age_years": 92}})
        lifetime = extrapolate(fit, table, rule="cure", horizon=5, profile={"age_years": 92})
        for name, frame in {
            "excess_predictions": fit.predictions,
            "extrapolation": lifetime.summary,
        }.items():
            stored = project.query(f"SELECT estimate, result_version FROM {name} ORDER BY estimate")
            assert stored["estimate"].to_list() == approx(frame["estimate"].sort().to_list())
            versions.add(stored["result_version"][0])
    assert len(versions) == 4


def test_a_pattern_or_profile_in_a_suppressed_level_is_suppressed(table):
    cohort = patients().with_columns(site=pl.Series(["rare"] * 8 + ["common"] * 392))
    patterns = {site: {"site": site} for site in ("common", "rare")}
    fit = fitted(cohort, table, "site", times=1, patterns=patterns)
    assert fit.predictions.filter("suppressed")["stratum"].unique().to_list() == ["pattern=rare"]
    lifetime = extrapolate(fit, table, rule="cure", horizon=5, profile=patterns["rare"])
    assert lifetime.summary["suppressed"].all()


def test_default_times_of_a_long_follow_up_are_whole_years(table):
    fit = fitted(patients().with_columns(pl.col("time_years") * 3), table)
    assert fit.predictions["time"].unique().sort().to_list() == list(range(1, 16))


def cured_patients():
    frame = patients(1500).with_row_index()
    is_cured = pl.col("index") % 3 == 0
    return frame.with_columns(
        time_years=pl.when(is_cured).then(5).otherwise(pl.col("time_years") ** 1.3 / 4),
        status=(~is_cured).cast(int),
        hospital=pl.col("index")
        % pl.when(is_cured & (pl.col("index") % 2 == 0)).then(5).otherwise(10),
    )


@pytest.mark.slow
def test_the_cure_fraction_and_median_of_the_uncured_match_a_mixtures_parameters(table):
    quantities = ["cure_fraction", "median_uncured"]
    fit = fit_excess_hazard(cured_patients(), table, baseline="weibull_cure", quantities=quantities)
    cure, scale, shape = map(fit.coefficients["part"].to_list().index, ("cure", "scale", "shape"))
    truths = {
        "cure_fraction": lambda x: 1 / (1 + np.exp(-x[cure])),
        "median_uncured": lambda x: (np.log(2) / np.exp(x[scale])) ** np.exp(-x[shape]),
    }
    for name, truth in truths.items():
        found = row(fit, name)
        assert (found["estimate"], found["se"]) == approx(with_error(truth, fit.model()), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"baseline": {"kind": "royston_parmar", "df": 3, "time_formula": "sex", "time_df": 1}},
        {"baseline": {"kind": "royston_parmar", "df": 3, "cure": True}},
        {"baseline": {"kind": "weibull_cure", "scale_formula": "sex"}},
        {"baseline": "piecewise", "cluster": "hospital"},
        {"corrections": {"a": {"kind": "regression", "formula": "sex"}}},
    ],
    ids=["royston_parmar", "flexible_cure", "weibull_cure", "cluster", "regression"],
)
def test_every_model_gives_one_lifetime_whether_predicted_or_extrapolated(table, settings):
    cohort = patients(1500) if "corrections" in settings else cured_patients()
    quantities = {"quantities": EVERYTHING[:3], "horizon": 8, "times": [8]}
    fit = fit_excess_hazard(
        cohort, table, formula="sex", patterns={"a": {"sex": "male"}}, **quantities, **settings
    )
    lifetime = extrapolate(
        fit, table, rule="continue", model_years=8, horizon=8, profile={"sex": "male"}, draws=2
    )
    lived, disease, other = (
        row(fit, name, "pattern=a") for name in ("life_expectancy", *EVERYTHING[:2])
    )
    figures = ("estimate", "se", "lower", "upper")
    assert lifetime.summary.select(figures).row(0) == approx([lived[x] for x in figures], rel=2e-3)
    assert disease["estimate"] + other["estimate"] == approx(1 - lifetime.cycles["survival"][-1])
    assert (lived["clusters"] is not None) == ("cluster" in settings)
    assert fit.curves.filter(quantity="excess_hazard", extrapolated=False)["upper"].max() < 10
    for frame in (fit.predictions, fit.curves.drop_nulls("estimate")):
        assert frame.select(
            pl.col("estimate").is_between("lower", "upper").all(ignore_nulls=False)
        ).item()


@pytest.mark.slow
def test_predictions_are_pooled_over_imputations_by_rubins_rules(table):
    unknown = pl.when(pl.int_range(400) % 3 == 0).then(pl.lit("?")).otherwise("stage")
    impute = {"stage": {"missing": ["?"], "using": ["sex"]}}
    cohort = read_cohort(patients().with_columns(stage=unknown), impute=impute, imputations=3)
    settings = {"times": 3, "by": "stage", "quantities": "median"}
    fit = fitted(cohort, table, "stage", **settings)
    each = [
        row(fitted(x, table, "stage", **settings), "median", "stage=III")
        for x in cohort.completed()
    ]
    logs, errors = np.array([(np.log(x["estimate"]), x["se"] / x["estimate"]) for x in each]).T
    found = row(fit, "median", "stage=III")
    assert np.log(found["estimate"]) == approx(logs.mean())
    assert (found["se"] / found["estimate"]) ** 2 == approx(
        np.mean(errors**2) + 4 / 3 * logs.var(ddof=1)
    )
    lifetime = extrapolate(fit, table, rule="cure", horizon=3, by="stage")
    pooled = row(fit, "net_survival", "stage=III")["estimate"]
    last = lifetime.cycles.filter(stage="III").row(-1, named=True)
    assert last["survival"] / last["population_survival"] == approx(pooled, abs=0.005)


def test_a_negative_hazard_past_follow_up_is_warned_of_and_not_extrapolated(table):
    """Nobody dies after the first year, which is fewer than the table expects."""
    time = pl.col("time_years")
    cohort = patients(1500).with_columns(
        time_years=pl.when(time < 1).then(time).otherwise(5), status=(time < 1).cast(int)
    )
    cohort = pl.concat(
        [cohort, cohort.head(30).with_columns(time_years=pl.int_range(30) / 8 + 1.1, status=1)],
        how="vertical_relaxed",
    )
    baseline = {"kind": "royston_parmar", "knots": [0.5, 1]}
    fit = fit_excess_hazard(cohort, table, baseline=baseline, times=[5, 8])
    assert row(fit, "excess_hazard")["estimate"] < 0
    carried, cured = (extrapolate(fit, table, rule=x, horizon=10) for x in ("continue", "cure"))
    assert "negative_tail" in warnings_of(fit) & warnings_of(carried)
    assert carried.summary["estimate"][0] == approx(cured.summary["estimate"][0])
