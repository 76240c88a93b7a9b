import json
import shlex
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lifeledger.orchestration.cli.app import main


@pytest.fixture
def calc(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["calc", *shlex.split(arguments)])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def figures(calc):
    def run(arguments):
        code, out, errors = calc(f"{arguments} --format json")
        assert code == 0, errors
        return json.loads(out)

    return run


@pytest.fixture
def table(project):
    ages = np.arange(101)
    rates = {"year": 2020, "sex": "male", "age": ages, "rate": 5e-4 + 2e-5 * np.exp(0.1 * ages)}
    return project.write("table.csv", pl.DataFrame(rates)).name


def test_the_examples_of_the_source_come_out(figures):
    found = figures("smr --rate 0.013 --smr 2.5")
    assert (found["rate"], round(found["probability"], 5)) == (approx(0.0325), 0.03198)
    assert round(figures("deale --observed 25 --background 65")["excess_rate"], 5) == 0.02462
    found = figures("gompertz --point 60=0.008 --point 80=0.065")
    assert (f"{found['alpha']:.6e}", round(found["beta"], 5)) == ("1.491488e-05", 0.10475)
    assert [row["age"] for row in found["ages"]] == list(range(50, 91, 5))
    assert round(found["ages"][-1]["probability"], 5) == 0.16913


@pytest.mark.parametrize(
    ("length", "years"),
    [("month", 1 / 12), ("6m", 0.5), ("'4 weeks'", 28 / 365.25), ("1/52", 1 / 52), ("5", 5)],
)
def test_convert_reads_lengths_of_time(figures, length, years):
    assert figures(f"convert --probability 0.12 --to {length}")["probability"] == approx(
        1 - 0.88**years
    )


def test_interpolation_is_linear_or_log_linear(figures):
    arguments = "interpolate --age 70 --point 60=0.01 --point 80=0.09"
    assert figures(arguments)["rate"] == approx(0.05)
    assert figures(f"{arguments} --method log_linear")["rate"] == approx(0.03)


def test_text_and_csv_hold_the_same_figures(calc):
    _, text, caution = calc("gompertz --point 60=0.008 --point 80=0.065 --ages 60")
    assert text.split() == (
        "alpha 1.491488e-05 beta 0.1047473 age rate probability 60 0.008 0.007968085".split()  # noqa: SIM905
    )
    assert "rough" in caution
    _, text, _ = calc("gompertz --point 60=0.008 --point 80=0.065 --ages 60,80 --format csv")
    assert pl.read_csv(text.encode())["rate"].to_list() == approx([0.008, 0.065])


@pytest.mark.slow
def test_makeham_is_fitted_to_a_file_or_to_a_table_of_the_project(figures, table, project):
    project.settings(f'[life_tables.national]\npath = "{table}"')
    project.refresh()
    for name in (table, "national"):
        found = figures(f"gompertz --table {name} --sex male --fit-ages 30 95 --makeham")
        assert (found["makeham"], found["alpha"], found["beta"]) == approx((5e-4, 2e-5, 0.1))
        assert found["ages"][0]["table_rate"] == approx(found["ages"][0]["rate"])


def test_deale_shows_the_life_expectancy_of_the_table(figures, table):
    found = figures(f"deale --observed 1 --table {table} --sex male --age 100")
    open_rate = 5e-4 + 2e-5 * np.exp(10)
    assert found["table_life_expectancy"] == approx(1 / open_rate)
    assert found["excess_rate"] == approx(1 - open_rate)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("deale --observed 70 --background 65", "above the background"),
        ("gompertz --point 60=0.01 --point 60=0.02", "equal ages"),
        ("smr --rate 0.01 --smr -2", "cannot be negative"),
        ("interpolate --age 90 --point 60=0.01 --point 80=0.09", "outside the points"),
        ("gompertz --point 60 --point 70=0.02", "not AGE=RATE"),
        ("gompertz --point 60=0.01 --point 70=0.02 --ages 90:50", "--ages"),
        ("gompertz --table nowhere --fit-ages 50 90", "neither a file nor"),
        ("convert --rate 0.1 --to fortnight", "not a length of time"),
        ("deale --observed 5 --background 9 --sex male", "Give --table too"),
    ],
)
def test_bad_arguments_exit_with_2_and_the_reason(calc, arguments, reason):
    code, out, errors = calc(arguments)
    assert (code, out) == (2, "")
    assert reason in errors


def test_calc_loads_no_heavy_library():
    script = (
        "import atexit, sys; from lifeledger.orchestration.cli.app import main;"
        "heavy = {'dagster', 'scipy', 'polars', 'numpy'};"
        "atexit.register(lambda: print('loaded', sorted(heavy & set(sys.modules))));"
        "main('calc gompertz --point 60=0.008 --point 80=0.065'.split())"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout.endswith("loaded []\n")
