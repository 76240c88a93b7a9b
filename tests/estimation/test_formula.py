import contextlib
import datetime
import re

import numpy as np
import patsy
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lifeledger.estimation.formula import ModelFormula, formulas_as_first_released, refuse_collinear
from lifeledger.estimation.formula_guard import check_formula
from lifeledger.lifetable_models.diagnostics import InputError

GENERATOR = np.random.default_rng(1)
PEOPLE = pl.DataFrame(
    {
        "age": GENERATOR.uniform(30, 90, 60),
        "sex": GENERATOR.choice(["male", "female"], 60),
        "stage": GENERATOR.choice(["I", "II", "III"], 60),
        "deprivation": pl.Series(GENERATOR.integers(1, 6, 60), dtype=pl.Int8),
        "treated": GENERATOR.random(60) < 0.5,
        "tumour size": GENERATOR.uniform(1, 9, 60),
        "center": GENERATOR.choice(["a:b", "c~d"], 60),
        "diagnosis_date": datetime.date(2011, 3, 4),
    }
)
TERMS = [
    "age",
    "sex",
    "treated",
    "C(center)",
    "C(deprivation)",
    "C(stage, Treatment('II'))",
    "C(stage, Sum)",
    "C(stage, levels=['III', 'I', 'II'])",
    "I(age > 70)",
    "I((stage == 'I') & (age < 60))",
    "I(((age - 70) / 10) ** 2)",
    "np.log(age)",
    "center(deprivation)",
    "bs(age, df=4)",
    "cr(age, df=3, constraints='center')",
    "Q('tumour size')",
]


def design(formula, people=PEOPLE):
    return ModelFormula.learn(formula, people).columns(people)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.sampled_from("++:*/"), st.sampled_from(TERMS)), min_size=1, max_size=3)
)
def test_the_design_is_patsys_own(parts):
    assume(len({term for _, term in parts}) == len(parts))
    formula = " ".join(word for part in parts for word in part)[2:]
    theirs = patsy.dmatrix(formula, {name: PEOPLE[name].to_numpy() for name in PEOPLE.columns})
    ours = design(formula)
    names = [re.sub(r"np\.int8\((\d)\)", r"\1", each) for each in theirs.design_info.column_names]
    assert list(ours.names) == names[1:]
    np.testing.assert_allclose(ours.values.T, np.asarray(theirs)[:, 1:], atol=1e-12)


def test_new_rows_use_the_cohorts_levels_knots_and_means():
    formula = ModelFormula.learn("C(stage) * bs(age, df=4) + center(deprivation)", PEOPLE)
    one = formula.columns(PEOPLE[7]).values[:, 0]
    np.testing.assert_allclose(one, formula.columns(PEOPLE).values[:, 7])


NOT_ALLOWED = [
    "print(age)",
    "open('notes.txt')",
    "__import__('math')",
    "age.mean()",
    "age.__class__",
    "np.load(age)",
    "np.linalg.norm(age)",
    "age[0]",
    "(lambda: age)()",
    "[each for each in age]",
    "(other := age)",
    "f'{age}'",
    "Q('a' + 'ge')",
    "np.log(age, out=age)",
    "np.log(age, age)",
    "bs(age, **sex)",
    "C(sex, print)",
    "C(sex, Treatment(print(1)))",
    "age if sex else age",
    "I(9 ** 9 ** 9)",
    "I(age ** 99)",
    "I('a' * 999)",
    "I([age] * 999)",
    "I(age << 99)",
    "bs(age, df=100000)",
]


@pytest.mark.slow
@given(
    st.sampled_from(NOT_ALLOWED),
    st.lists(
        st.sampled_from(
            [
                "I({})",
                "C({})",
                "log({})",
                "age + {}",
                "({}):sex",
                "bs({}, df=4)",
                "I(age > {})",
                "bs(age, knots=[{}])",
                "C(sex, levels={})",
            ]
        ),
        max_size=3,
    ),
)
@settings(max_examples=300)
def test_what_is_not_allowed_is_refused_wherever_it_stands(formula, wrappers):
    for wrapper in wrappers:
        formula = wrapper.format(formula)
    with pytest.raises(InputError, match="is refused"):
        check_formula(formula)


@pytest.mark.slow
@given(
    st.text(max_size=30)
    | st.lists(
        st.sampled_from([*TERMS, *"+-*/:(),.'\"\\#\n[]=01", "**", "C", "I", "np", "Q", "log"]),
        max_size=7,
    ).map("".join)
)
@settings(max_examples=400)
def test_any_text_gives_a_finite_design_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(design(text).values).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("*".join("abcdefghijkl"), "over 256 terms"),
        (f"({'+'.join('abcdefghijkl')}) ** 6", "over 256 terms"),
        ("(" * 50 + "age" + ")" * 50, "nested too deeply"),
        ("age + " * 400 + "age", "characters long"),
        ("bs(age, df=20):bs(Q('tumour size'), df=20)", "columns, and at most 300"),
        ("C(age)", "60 levels for 60 patients"),
        ("I(sex * 999)", '"sex" is text'),
        ("status ~ age", "only the right-hand side"),
        ("0 + age", "carries the intercept"),
        ("age - 1", "carries the intercept"),
        ("agee", '"agee", which the cohort lacks'),
        ("diagnosis_date", "neither a number nor text"),
        ("log(deprivation - 1)", "not a finite number"),
        ("C(stage, Treatment('IV'))", "reference level"),
        ("C(stage, levels=['I', 'II'])", "a level other than I and II"),
        ("C(age > 0)", "same for every patient"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_says_why(formula, message):
    with pytest.raises(InputError, match=message):
        design(formula)


HOSPITALS = PEOPLE.with_columns(
    hospital=pl.int_range(60) % 7, smoker=pl.int_range(60) % 2, time_years=pl.col("age") / 9
)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("age + (1 | hospital)", 'cluster = "hospital"'),
        ("age + (1 | smoker)", 'cluster = "smoker"'),
        ("age + (1 | center)", 'cluster = "center"'),
        ("(1 + deprivation | hospital)", "Random slopes"),
        ("(0 + deprivation | hospital)", "Random slopes"),
        ("(1 | hospital:smoker)", "cluster"),
        ("age || hospital:", 'cluster = "hospital"'),
        ("age + frailty(hospital)", 'cluster = "hospital"'),
        ("age + cluster(hospital)", 'cluster = "hospital"'),
        ("i.stage", "C(stage)"),
        ("age i.stage", "C(stage)"),
        ("ib2.deprivation", "C(deprivation, Treatment(2))"),
        ("2.deprivation", "I(deprivation == 2)"),
        ("c.age##i.sex", "age * C(sex)"),
        ("c.age#c.age", "I(age**2)"),
        ("age sex", "Join terms with +"),
        ("age + stage*", "no wildcards"),
        ("factor(stage)", "C(stage)"),
        ("as.factor(stage)", "C(stage)"),
        ("relevel(stage, ref='II')", "Treatment("),
        ("ns(age, df=3)", "cr(age, df=3"),
        ("splines::ns(age, 3)", "cr(age, df=3"),
        ("bs(age, knots=c(50, 70))", "square brackets"),
        ("s(age)", 'smooth = ["age"]'),
        ("poly(age, 2)", "age + I(age**2)"),
        ("strata(stage)", "time_formula"),
        ("offset(log(age))", "no offset"),
        ("nph(age)", 'time_formula = "age"'),
        ("scale(age)", "standardize(age)"),
        ("age + age^2", "I(age**2)"),
        ("I(age^2)", "I(age**2)"),
        ("age + age**2", "I(age**2)"),
        ("age + age:age", "I(age**2)"),
        ("age * age", "I(age**2)"),
        ("(age - 70) / 10", "inside I(...)"),
        ("age - deprivation", "I(a - b)"),
        ("hospital & deprivation", "Join terms"),
        (".", "name each covariate"),
        (". - age", "name each covariate"),
        ("Surv(time, status) ~ age", "only the right-hand side"),
        ("sex %in% stage", "a / b"),
        ("colon$age", "name alone: age"),
        ("`tumour size`", "Q("),
        ("smoker:log(time_years)", "time_formula"),
        ("I(age > 70 & treated)", "in brackets"),
        ("I(treated | age > 70)", "in brackets"),
        ("I(age > 70 & hospital == 1)", "in brackets"),
        ("I((age > 60) + (age > 70))", "not a count"),
    ],
    ids=lambda text: text[:20],
)
def test_a_habit_from_r_or_stata_is_refused_with_what_to_write(formula, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        design(formula, HOSPITALS)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("(age + sex + smoker) ** 2", 6),
        ("age * sex - age:sex", 2),
        ("sex / age", 3),
        ("treated | smoker", 1),
        ("I((age > 70) | treated)", 1),
        ("I((hospital & 4) > 0)", 1),
        ("I(1 * (age > 60) + 1 * (age > 70))", 1),
        ("treated + I(age > 70) + 1", 2),
        ("I(age ** 2) + I(age * age * age) + I(age - hospital)", 3),
        ("C(center, Treatment('c~d'))", 1),
    ],
)
def test_a_formula_that_means_what_it_says_is_not_mistaken_for_a_habit(formula, columns):
    assert len(design(formula, HOSPITALS).names) == columns


def test_a_stored_model_is_rebuilt_with_the_formula_that_it_was_fitted_with():
    with formulas_as_first_released():
        assert design("age**2", HOSPITALS).names == ("age",)


def test_knots_and_means_are_the_same_for_repeated_weighted_and_split_rows():
    once = PEOPLE.with_columns(entry_years=0.0, weight=1.0)
    young = pl.col("age") < 55
    forms = (
        pl.concat([once, once.filter(young)]),
        once.with_columns(weight=1.0 + young),
        pl.concat([once, once.filter(young), once.filter(~young).with_columns(entry_years=1.0)]),
    )
    repeated, *others = (
        ModelFormula.learn("bs(age, df=6) + center(age)", each).columns(PEOPLE) for each in forms
    )
    for each in others:
        np.testing.assert_allclose(each.values, repeated.values, atol=1e-12)


def test_an_error_gives_the_row_and_no_value():
    people = pl.DataFrame({"note": ["Ann", None, "Bea", None], "age": [41.25, 50, 60, 70]})
    with pytest.raises(InputError, match=r"empty for 2 of the patients, the first in row 4\b"):
        ModelFormula.learn("note", people, pl.Series([1, 9, 2, 4]))
    with pytest.raises(InputError) as refusal:
        design("bs(age, df=4, lower_bound=45)", people)
    assert "41" not in str(refusal.value)
    assert refusal.value.__suppress_context__


@pytest.mark.parametrize("formula", ["size", "Q('size')", "sex:size"])
def test_a_stray_text_among_numbers_is_refused_by_its_row(formula):
    size = ["1", "2,5", "-3.0", "PATIENT-77", "1", "4"] * 10
    people = PEOPLE.with_columns(size=pl.Series(size))
    with pytest.raises(
        InputError, match=r"text for 10 of the patients, the first in row 5\b"
    ) as no:
        ModelFormula.learn(formula, people, pl.Series(range(2, 62)))
    assert "PATIENT" not in str(no.value)
    assert len(design("C(size)", people).names) == 4


def test_collinear_covariates_are_named_and_the_others_are_not():
    columns = design("sex + age + I(age - 2 * deprivation + 3) + deprivation + treated")
    with pytest.raises(InputError, match=r"covariates age, I\(.*\) and deprivation are collinear"):
        refuse_collinear(columns, np.ones(60))
