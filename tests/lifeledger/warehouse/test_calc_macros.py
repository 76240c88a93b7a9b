import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lifeledger import calc
from lifeledger.schema.sql_files import sql_text

MACROS = (
    "smr deale gompertz gompertz_rate interpolate convert rate_to_probability probability_to_rate"
)
rates = st.floats(1e-9, 2)
years = st.floats(0.002, 5)


@pytest.fixture(scope="module")
def sql():
    with duckdb.connect() as connection:
        for name in MACROS.split():
            connection.execute(sql_text(f"macros/calc_{name}"))
        yield lambda call, *values: connection.execute(f"SELECT {call}", values).fetchone()[0]


@given(rates, st.floats(0, 1e6), years)
def test_the_ratio_macro_agrees_with_python(sql, rate, ratio, length):
    found = sql("calc_smr($1, $2, years := $3)", rate, ratio, length)
    assert found == approx(calc.smr(rate, ratio, length).probability, rel=1e-12, abs=1e-300)
    assert 0 <= found <= 1


@given(st.floats(1e-9, 0.999), years, years)
def test_the_conversion_macros_agree_with_python(sql, value, one, other):
    risk = calc.convert(probability=value, from_years=one, to_years=other)
    assert sql("calc_convert($1, $2, $3)", value, one, other) == approx(risk.probability, abs=1e-12)
    assert sql("calc_probability_to_rate($1, years := $2)", value, one) == approx(risk.rate, 1e-12)
    found = sql("calc_rate_to_probability($1, years := $2)", risk.rate, other)
    assert found == approx(risk.probability, rel=1e-12)


@given(st.floats(60, 80), rates, rates, st.sampled_from(["linear", "log_linear"]))
def test_the_curve_macros_agree_with_python(sql, age, one, other, method):
    found = sql("calc_interpolate($1, 80, $2, 60, $3, method := $4)", age, one, other, method)
    assert found == approx(calc.interpolate(age, [80, 60], [one, other], method))
    law = calc.gompertz([80, 60], [one, other])
    found = sql("calc_gompertz(80, $1, 60, $2)", one, other)
    assert found["alpha"] == approx(law.alpha, rel=1e-10, abs=0)
    assert found["beta"] == approx(law.beta)
    assert sql("calc_gompertz_rate($1, $2, $3)", age, law.alpha, law.beta) == approx(law.rate(age))


def test_macros_take_plain_literals(sql):
    assert round(sql("calc_smr(0.013, 2.5)"), 5) == 0.03198
    assert sql("calc_deale(25, 65)") == approx(calc.deale(25, 65))
    assert round(sql("calc_gompertz(60, 0.008, 80, 0.065).beta"), 5) == 0.10475


@pytest.mark.parametrize(
    "call", ["calc_smr(NULL, 2)", "calc_deale(NULL, 2)", "calc_interpolate(NULL, 60, 1, 80, 2)"]
)
def test_null_gives_null(sql, call):
    assert sql(call) is None


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ("calc_smr(0.01, -1)", "ratio must .* cannot be negative"),
        ("calc_smr('nan', 1)", "rate must be a finite"),
        ("calc_smr(0.01, 1, years := 0)", "cycle length"),
        ("calc_deale(70, 65)", "above the background"),
        ("calc_deale(0, 65)", "above 0"),
        ("calc_gompertz(60, 0.01, 60, 0.02)", "equal ages"),
        ("calc_gompertz(60, 0, 70, 0.02)", "above 0"),
        ("calc_gompertz_rate(-1, 0.001, 0.1)", "cannot be negative"),
        ("calc_interpolate(90, 60, 0.01, 80, 0.06)", "outside the points"),
        ("calc_interpolate(60, 60, 0.01, 60, 0.06)", "equal ages"),
        ("calc_interpolate(70, 60, 0, 80, 0.06, method := 'log_linear')", "no logarithm"),
        ("calc_interpolate(70, 60, 1, 80, 2, method := 'cubic')", "method"),
        ("calc_convert(1.2, 1, 2)", "below 1"),
        ("calc_probability_to_rate(1)", "below 1"),
        ("calc_rate_to_probability(-1)", "cannot be negative"),
    ],
)
def test_macros_refuse_bad_arguments_with_the_reason(sql, call, reason):
    with pytest.raises(duckdb.InvalidInputException, match=reason):
        sql(call)
