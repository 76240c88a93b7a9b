"""Windows, alternatives, clusters, flags, imputations and small levels, through the Python API."""

import datetime
import tomllib

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from lifeledger import InputError, fit_excess_hazard, fit_life_table, read_cohort
from lifeledger.display.tables import Tables
from lifeledger.exports.formats import export
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.excess_hazard.cluster_plot import clusters
from lifeledger.sections.excess_hazard.correction_figures import hazard_ratios, ratios
from lifeledger.sections.excess_hazard.stored import stored_model
from lifeledger.sections.excess_hazard.window import within_window
from lifeledger.settings.entry import Reference
from tests.estimation.excess.known_truth import TABLE, patients

pytestmark = pytest.mark.slow

PIECEWISE = {"kind": "piecewise", "cuts": [1, 3]}
RATES = fit_life_table(TABLE)


def spread_over_years(frame):
    days = np.random.default_rng(7).integers(0, 3650, frame.height)
    return frame.with_columns(diagnosis_date=pl.Series(np.datetime64("2000-01-01") + days))


PATIENTS = spread_over_years(patients(1500, clusters=50))


def fit(frame=PATIENTS, **settings):
    return fit_excess_hazard(frame, RATES, **{"baseline": PIECEWISE, "formula": "age_c"} | settings)


def warned(result):
    return {each.name: each.message for each in result.diagnostics if each.severity != "ok"}


def split_at(frame, time):
    before = frame.with_columns(
        status=pl.col("status") * (pl.col("time_years") <= time),
        time_years=pl.col("time_years").clip(upper_bound=time),
    )
    after = frame.filter(pl.col("time_years") > time).with_columns(entry_years=time)
    return pl.concat([before, after])


@pytest.mark.parametrize(
    "settings",
    [
        {
            "baseline": {"kind": "royston_parmar", "df": 3, "cure": True},
            "cluster": "cluster",
            "corrections": {"r": {"kind": "regression", "formula": "center(attained_age)"}},
        },
        {
            "baseline": {"kind": "penalised", "knots": [2], "smooth": ["age_c"]},
            "corrections": {"s": "single"},
        },
        {"baseline": "spline", "corrections": {"b": {"kind": "breakpoints", "search": 1}}},
    ],
    ids=lambda each: next(iter(each["corrections"])),
)
def test_nothing_changes_when_rows_are_split_or_a_weight_replaces_a_repeat(settings):
    few = PATIENTS.head(600)
    repeated = fit(pl.concat([few, few.head(300)]), **settings)
    weighted = few.with_columns(weight=1.0 + (pl.int_range(600) < 300))
    other = fit(split_at(weighted, 1.5), **settings)
    for name in (
        "fits",
        "coefficients",
        "corrections",
        "candidates",
        "tests",
        "deaths",
        "clusters",
        "population_hazard",
    ):
        ours, theirs = (
            getattr(each, name).drop("deaths", strict=False) for each in (repeated, other)
        )
        rows = ["n"] * (name == "fits")
        assert_frame_equal(ours.drop(rows), theirs.drop(rows), rel_tol=1e-4, abs_tol=1e-5)
    ours, theirs = (
        {(each.model, each.name): each.value for each in result.diagnostics if each.model}
        for result in (repeated, other)
    )
    assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-4)
    assert warned(repeated)["sample_size"] == warned(other)["sample_size"]


@pytest.mark.parametrize(
    "coarsen",
    [
        lambda time: ((time * 12).floor() + 0.5) / 12,
        lambda time: (time * 12).ceil() / 12,
        lambda time: ((time * 12).ceil() * 30.4375).round() / 365.25,
        lambda time: ((time * 4).floor() + 0.5) / 4,
        lambda time: time.floor() + 0.5,
    ],
    ids=["mid-month", "month's end", "in days", "quarters", "years"],
)
def test_coarse_times_raise_no_false_alarm(coarsen):
    drawn = patients(12_000, excess=2.0)
    time = pl.when(status=1).then(coarsen(pl.col("time_years"))).otherwise("time_years")
    cuts = {"kind": "piecewise", "cuts": [1.002, 3.002]}
    result = fit(drawn.with_columns(time_years=time), formula="age_c + group", baseline=cuts)
    assert result.deaths.filter(axis="time")["residual"].abs().max() < 3
    wrong = fit(drawn.with_columns(time_years=time), baseline="piecewise")
    assert wrong.deaths.filter(axis="time")["residual"].abs().max() > 10


def test_a_window_is_delayed_entry_and_censoring_at_its_dates():
    def since_diagnosis(day):
        return (pl.lit(day) - pl.col("diagnosis_date")).dt.total_days() / 365.25

    opens, closes = map(since_diagnosis, (datetime.date(2004, 12, 31), datetime.date(2008, 12, 31)))
    by_hand = PATIENTS.with_columns(
        entry_years=opens.clip(0),
        time_years=pl.min_horizontal("time_years", closes),
        status=pl.col("status") * (pl.col("time_years") <= closes),
    ).filter(pl.col("time_years") > pl.col("entry_years"))
    ours, theirs = fit(window=[2005, 2008], times=[1, 5]), fit(by_hand, times=[1, 5])
    for name in ("fits", "coefficients", "predictions"):
        assert_frame_equal(getattr(ours, name), getattr(theirs, name))
    (counted,) = (each for each in ours.diagnostics if each.name == "window")
    assert counted.value == PATIENTS.height - by_hand.height
    with pytest.raises(InputError, match="Nobody dies between 1980"):
        fit(window=[1980, 1984])


def test_alternatives_are_the_analyses_that_they_stand_for_and_are_tested_if_nested():
    changing = PIECEWISE | {"time_formula": "age_c"}
    alternatives = {
        "group": {"formula": "age_c + group"},
        "other": {"formula": "group + I(group * age_c)"},
        "changing": {"baseline": changing},
        "spline": {"baseline": "spline"},
    }
    result = fit(alternatives=alternatives, corrections={"a": "none", "b": "single"})
    loglik = dict(result.fits["model", "loglik"].rows())
    alone = fit(formula="age_c + group", corrections={"b": "single"})
    assert loglik["group/b"] == pytest.approx(alone.fits["loglik"].item(), abs=1e-6)
    assert result.selected == result.fits.sort("aic")["model"][0]
    tests = {row["model"]: row for row in result.tests.filter(null_model="a").to_dicts()}
    assert {name: row["df"] for name, row in tests.items()} == {
        "b": 1,
        "group/a": 1,
        "changing/a": 2,
    }
    gain = 2 * (loglik["changing/a"] - loglik["a"])
    assert tests["changing/a"]["p_value"] == pytest.approx(stats.chi2.sf(gain, 2))
    with pytest.raises(InputError, match=r"alternatives\.x: The formula uses"):
        fit(alternatives={"x": {"formula": "absent"}})


def test_a_piecewise_effect_that_changes_with_time_has_each_intervals_own_ratio():
    frame = PATIENTS.with_columns(pop_rate=0.0, pop_cumhaz=0.0)
    baseline = {"kind": "piecewise", "cuts": [2], "time_formula": "group"}
    found = dict(
        fit_excess_hazard(frame, baseline=baseline).coefficients["term", "estimate"].rows()
    )
    time = pl.col("time_years")
    rates = frame.group_by("group").agg(
        early=(pl.col("status") * (time <= 2)).sum() / time.clip(0, 2).sum(),
        late=(pl.col("status") * (time > 2)).sum() / (time - 2).clip(0).sum(),
    )
    early, late = np.diff(np.log(rates.sort("group")["early", "late"].to_numpy()), axis=0)[0]
    assert (found["group"], found["group:(2, inf)"]) == pytest.approx((early, late - early))


def test_a_regression_has_single_by_level_and_breakpoints_as_special_cases():
    same = {
        "1": {"kind": "single"},
        "C(group)": {"kind": "by_level", "variable": "group"},
        "I(attained_age > 80)": {"kind": "breakpoints", "ages": [80]},
    }
    corrections = {formula: {"kind": "regression", "formula": formula} for formula in same}
    corrections |= {each["kind"]: each for each in same.values()}
    result = fit(patients(3000, correction="by_level"), corrections=corrections)
    loglik = dict(result.fits["model", "loglik"].rows())
    for formula, other in same.items():
        assert loglik[formula] == pytest.approx(loglik[other["kind"]], abs=1e-6)
    for table in (result.corrections, result.population_hazard.drop("lower", "upper")):
        figures = {"estimate", "lower", "upper"} & {*table.columns}
        ours, theirs = (table.filter(model=name).select(*figures) for name in ("1", "single"))
        assert_frame_equal(ours, theirs, rel_tol=1e-3)
    ratio = result.corrections.filter(model="C(group)")["estimate"]
    factors = result.corrections.filter(model="by_level")["estimate"]
    assert [ratio[0], ratio[0] * ratio[1]] == pytest.approx(factors.to_list(), rel=1e-4)
    tested = set(result.tests["model", "null_model"].rows())
    assert {("C(group)", "single"), ("by_level", "1"), ("C(group)", "1")} <= tested


def test_clusters_are_tested_listed_and_drawn():
    result = fit(cluster="cluster")
    gain = 2 * (result.fits["loglik"].item() - fit().fits["loglik"].item())
    test = result.tests.row(0, named=True)
    assert (test["statistic"], test["null_model"]) == (
        pytest.approx(gain, abs=1e-3),
        "esteve without clusters",
    )
    assert test["p_value"] == pytest.approx(stats.chi2.sf(gain, 1) / 2, rel=1e-2)
    assert result.clusters["n"].sum() == PATIENTS.height
    assert (
        np.corrcoef(
            result.clusters["estimate"], PATIENTS.unique("cluster").sort("cluster")["effect"]
        )[0, 1]
        > 0.6
    )
    tables = {"excess_fits": result.fits, "excess_coefficients": result.coefficients}
    for rows in (result.clusters, result.clusters.head(5)):
        (panel,) = clusters(Tables(tables | {"excess_clusters": rows})).axes
        assert max(len(line.get_xdata()) for line in panel.lines) == rows.height


def test_one_cluster_and_no_spread_between_clusters_are_flagged():
    twins = pl.concat(PATIENTS.head(300).with_columns(cluster=each) for each in range(12))
    for frame, name in ((PATIENTS.with_columns(cluster=1), "few_clusters"), (twins, "boundary")):
        result = fit(frame, cluster="cluster")
        sd = result.coefficients.row(-1, named=True)
        assert (sd["estimate"], sd["lower"], sd["infinite"]) == (0, 0, False)
        assert (result.converged, result.at_boundary) == (True, True)
        assert name in warned(result)
        assert result.fits["loglik"].item() == pytest.approx(fit(frame).fits["loglik"].item())
    assert 0 < sd["upper"] < 0.2


def test_conditioning_large_clusters_on_late_entry_is_questioned():
    late = PATIENTS.with_columns(entry_years=1.0 * pl.col("group"))
    late = late.filter(pl.col("time_years") > pl.col("entry_years"))
    assert '"unconditional"' in warned(fit(late, cluster="cluster"))["cluster_entry"]
    assert "cluster_entry" not in warned(
        fit(late, cluster="cluster", cluster_entry="unconditional")
    )


def test_clusters_that_are_single_patients_are_not_listed():
    result = fit(PATIENTS.head(400).with_columns(cluster=pl.int_range(400)), cluster="cluster")
    assert result.clusters.is_empty()
    assert "clusters_not_listed" in warned(result)


@pytest.mark.parametrize("baseline", ["weibull_cure", {"kind": "royston_parmar", "cure": True}])
def test_a_cure_that_follow_up_cannot_support_is_flagged(baseline):
    drawn = patients(4000, "mixture")
    cures = {"cure_not_reached", "cure_misfit"}
    assert not cures & {*warned(fit(drawn, baseline=baseline))}
    short = read_cohort(drawn, max_follow_up=1.5)
    assert "cure_not_reached" in warned(fit(short, baseline=baseline))


def test_a_cure_curve_that_misses_pohar_permes_is_flagged():
    waves = patients(3000, "early", excess=2.0).with_columns(
        time_years=pl.col("time_years") + 3.0 * pl.col("group")
    )
    assert "cure_misfit" in warned(fit(waves, baseline="weibull_cure"))


def test_an_identity_link_that_leaves_the_range_of_a_probability_is_named_as_the_cause():
    drawn = patients(800, "mixture").with_columns(
        status=pl.when(pl.col("age_c") > 0.5).then(1).otherwise("status"),
        time_years=pl.col("time_years") / (1 + 9 * (pl.col("age_c") > 0.5)),
    )
    result = fit(drawn, baseline={"kind": "weibull_cure", "link": "identity"})
    assert 'Set link = "logit"' in warned(result)["convergence"]
    assert fit(drawn, baseline={"kind": "weibull_cure", "link": "logit"}).converged


def test_a_negative_excess_hazard_is_allowed_and_flagged():
    healthier = patients(4000, "early", rates=TABLE["rate"].to_numpy() / 2)
    result = fit(healthier, formula="1", baseline="royston_parmar", times=[0.5, 6])
    assert result.converged
    assert "to 8 years" in warned(result)["negative_hazard"]
    early, late = result.predictions.filter(quantity="excess_hazard")["estimate"]
    assert late < 0 < early
    assert "negative_hazard" not in warned(fit(baseline={"kind": "royston_parmar", "df": 2}))


def test_small_levels_are_suppressed():
    site = (
        pl.when(pl.int_range(pl.len()) < 6).then(pl.lit("rare")).otherwise(pl.format("{}", "group"))
    )
    frame, by_site = PATIENTS.with_columns(site=site), {"kind": "by_level", "variable": "site"}
    result = fit(frame, formula="age_c + C(site)", corrections={"a": by_site})
    assert result.coefficients.filter("suppressed")["term"].to_list() == ["C(site)[T.rare]"]
    assert result.corrections.filter("suppressed")["level"].to_list() == ["rare"]
    result = fit(frame, formula="age_c + C(site, Treatment('rare'))")
    assert result.coefficients.filter(~pl.col("suppressed"))["term"].to_list() == ["age_c"]
    assert "small_reference_level" in warned(result)
    assert not fit(frame, formula="C(site)", min_patients=0).coefficients["suppressed"].any()


INCOMPLETE = PATIENTS.with_columns(
    stage=pl.when(pl.int_range(pl.len()) % 4 > 0).then(pl.format("s{}", "group"))
)
IMPUTE = {"impute": {"stage": {"using": ["age_years"]}}, "imputations": 3}


def test_imputations_pool_by_rubins_rules():
    cohort, models = read_cohort(INCOMPLETE, **IMPUTE), {"a": "none", "b": "single"}
    result = fit(cohort, formula="C(stage)", corrections=models)
    each = [fit(one, formula="C(stage)", corrections=models) for one in cohort.completed()]
    for table in ("coefficients", "corrections"):
        estimates, errors = (
            np.array([getattr(x, table)[name] for x in each]) for name in ("estimate", "se")
        )
        added = 4 / 3 * estimates.var(axis=0, ddof=1)
        total, pooled = (errors**2).mean(axis=0) + added, getattr(result, table)
        np.testing.assert_allclose(pooled["estimate"], estimates.mean(axis=0), atol=1e-5)
        np.testing.assert_allclose(pooled["se"], np.sqrt(total), rtol=1e-4)
        assert (pooled["missing_information"].to_numpy() >= added / total - 1e-6).all()
        if table == "coefficients":
            reach = stats.t.ppf(0.975, 2 * (total / added) ** 2) * np.sqrt(total)
            np.testing.assert_allclose(pooled["upper"] - pooled["estimate"], reach, rtol=1e-4)
    assert result.fits["imputations"].to_list() == [3, 3]
    assert result.tests["statistic"].item() <= np.mean([x.tests["statistic"].item() for x in each])
    errors = np.sqrt(result.model("a").covariance.diagonal())
    np.testing.assert_allclose(errors, result.coefficients.filter(model="a")["se"])
    assert fit(cohort).fits["imputations"].item() is None


STORED = """
formula = "C(stage)"
baseline = { kind = "royston_parmar", df = 2, time_formula = "age_c", time_df = 1 }
alternatives.cure = { baseline = { kind = "weibull_cure", scale_formula = "age_c" } }
corrections.score = { kind = "regression", formula = "age_c + center(attained_age)" }
corrections.searched = { kind = "breakpoints", search = 1, candidates = [80, 85] }
cluster = "cluster"
window = [2003, 2015]
times = [2]
"""


def test_pooled_models_of_a_window_survive_the_store_and_the_report(project, command):
    project.write("table.csv", TABLE)
    project.write("patients.parquet", INCOMPLETE)
    project.settings(
        '[life_tables.t]\npath = "table.csv"\n[cohorts.c]\npath = "patients.parquet"\n'
        'impute.stage = { using = ["age_years"] }\nimputations = 2\n'
        f'[excess_hazard.a]\ncohort = "c"\nlife_table = "t"\n{STORED}'
    )
    project.refresh()
    ledger, references = (
        project.open().ledger,
        (Reference("excess_hazard", "a"), Reference("cohorts", "c")),
    )
    stored, cohort = (ledger.stored(each, ledger.resolve(each)) for each in references)
    cohort = Cohort.from_stored(cohort)
    result = fit_excess_hazard(cohort, RATES, **tomllib.loads(STORED))
    people = INCOMPLETE.drop_nulls().head(5).with_columns(pl.col("age_c") + 0.123)

    def numbers(model):
        hazards = model.excess(model.covariates(people), [12, 0.5, 3])
        factors = model.factor(model.levels(people)[:, None], [55, 70, 92], 0.1)
        return np.concatenate([*hazards, factors, model.covariance], axis=None)

    for name in result.fits["model"]:
        rebuilt = stored_model(stored, within_window(cohort, result.settings.window), name)
        np.testing.assert_allclose(numbers(rebuilt), numbers(result.model(name)), 1e-6, 1e-10)
    command(project, "report")
    (report,) = project.folder.glob("*.html")
    for words in ("Royston-Parmar", "mixture cure", "random intercept", "period", "2 imputations"):
        assert words in report.read_text()
    for words in ("Royston P,", "Lambert PC,", "Charvat H,", "Falcaro M,", "an F distribution"):
        assert words in report.read_text()


def test_a_royston_parmar_ratio_at_the_first_death_is_not_shown_as_the_hazard_ratio():
    baseline = {"kind": "royston_parmar", "df": 2, "time_formula": "group", "time_df": 1}
    result = fit(formula="age_c + group", baseline=baseline)
    tables = Tables({"excess_fits": result.fits, "excess_coefficients": result.coefficients})
    shown = {row["term"]: row for row in ratios(tables).to_dicts()}
    assert (shown["group"]["estimate"], shown["group"]["limit"]) == (None, "changes with time")
    assert shown["age_c"]["estimate"] == pytest.approx(np.exp(0.2), abs=0.1)
    (panel,) = hazard_ratios(tables).axes
    assert [each.get_text() for each in panel.get_yticklabels()] == ["age_c"]


def test_the_report_of_a_cure_model_opens_with_its_cure_fraction(project, command):
    project.write("patients.csv", patients(600, "mixture").with_columns(pop_rate=0.0, pop_cumhaz=0))
    project.settings(
        '[cohorts.c]\npath = "patients.csv"\n[excess_hazard.a]\ncohort = "c"\ntimes = [2]\n'
        'baseline = { kind = "weibull_cure" }\nquantities = ["cure_fraction"]'
    )
    project.refresh()
    command(project, "report")
    text = (project.folder / "report.html").read_text()
    assert "Cured, %" in text[text.index('id="main"') :].split("</table>")[0]


def test_neither_weights_nor_repeated_rows_make_a_group_of_one_person():
    named = PATIENTS.head(60).with_columns(name=pl.format("MARK-{}", pl.int_range(60)))
    assert fit(named.with_columns(weight=3), cluster="name", formula="1").clusters.is_empty()
    with pytest.raises(InputError, match="own values"):
        _ = fit(pl.concat([named] * 4), by=["name"]).predictions
    with pytest.raises(InputError, match="60 levels for 60 patients"):
        fit(pl.concat([named] * 4), formula="C(name)")


def test_a_patient_whose_covariate_changes_is_no_late_entrant_to_a_cluster():
    rows = split_at(PATIENTS, 0.5)
    rows = rows.with_columns(treated=(pl.col("entry_years") > 0) & (pl.col("group") == 1))
    default, known = (
        fit(rows, formula="age_c + treated", cluster="cluster", **entry).fits["loglik"].item()
        for entry in ({}, {"cluster_entry": "unconditional"})
    )
    assert default == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize(("scale_formula", "is_wrong"), [("1", True), ("C(stage)", False)])
def test_clusters_that_make_up_for_a_mixture_that_does_not_fit_are_noticed(scale_formula, is_wrong):
    rng, n = np.random.default_rng(3), 2500
    stage = rng.integers(0, 3, n)
    is_cured = rng.random(n) < np.array([0.75, 0.45, 0.1])[stage]
    excess = np.where(is_cured, np.inf, rng.exponential(size=n) / (0.7 * np.exp(stage - 1)))
    time = np.minimum(np.minimum(excess, rng.exponential(50, n)), 12)
    columns = {"stage": stage, "hospital": rng.integers(0, 10, n), "time_years": time}
    columns |= {"status": 1 * (time < 12), "pop_rate": 0.02, "pop_cumhaz": 0.02 * time}
    baseline = {"kind": "weibull_cure", "scale_formula": scale_formula}
    result = fit_excess_hazard(
        pl.DataFrame(columns), formula="C(stage)", baseline=baseline, cluster="hospital"
    )
    assert ("cluster_mean" in warned(result)) is is_wrong
    assert (result.coefficients.filter(term="sd")["estimate"].item() > 0.5) is is_wrong


def with_a_rare_level():
    level = pl.when(pl.int_range(pl.len()) % 300 == 0).then(2).otherwise("group")
    return PATIENTS.with_columns(kind=level)


@pytest.mark.parametrize("coding", ["Sum", "Helmert", "Diff", "Poly"])
def test_a_small_level_is_suppressed_in_any_coding(coding):
    formula = f"age_c + C(kind, {coding})"
    rows = fit(with_a_rare_level(), formula=formula).coefficients
    assert rows.filter(~pl.col("suppressed"))["term"].to_list() == ["age_c"]
    assert (
        not fit(with_a_rare_level(), formula=formula, min_patients=5)
        .coefficients["suppressed"]
        .any()
    )


def test_a_level_with_few_deaths_takes_no_part_in_the_test_of_proportionality():
    def p_values(formula):
        found = fit(with_a_rare_level(), formula=formula).diagnostics
        return [each.value for each in found if each.name.startswith("proportionality:")]

    assert p_values("I(kind == 2)") == []
    assert p_values("C(kind, Treatment(2))") == pytest.approx(p_values("C(kind)"), rel=1e-4)
    assert p_values("C(kind)") == pytest.approx(p_values("C(group)"), abs=0.1)


def test_a_warning_about_a_small_levels_factor_is_withheld(project):
    is_rare = pl.int_range(pl.len()) < 3
    frame = PATIENTS.with_columns(
        kind=pl.when(is_rare).then(pl.lit("MARK")).otherwise(pl.lit("usual")),
        status=pl.col("status") * ~is_rare,
    )
    project.write("patients.csv", frame)
    project.write("table.csv", TABLE)
    project.settings(
        '[life_tables.t]\npath = "table.csv"\n[cohorts.c]\npath = "patients.csv"\n'
        '[excess_hazard.m]\ncohort = "c"\nlife_table = "t"\nbaseline = { kind = "piecewise" }\n'
        'corrections.a = { kind = "by_level", variable = "kind" }'
    )
    project.refresh()
    assert project.query("FROM diagnostics WHERE contains(message, 'MARK')").height
    export(project.folder, "diagnostics", project.folder / "out.csv")
    assert "MARK" not in (project.folder / "out.csv").read_text()
