"""The names that outside programs are written against. None may ever be taken from this file."""

import pytest

from docs.generators.commands import every_command
from docs.generators.tables import published_tables
from lifeledger import read_cohort
from lifeledger.pipeline.project import project_settings
from tests.conftest import ROOT
from tests.docs.surface import surface

STORED = ROOT / "tests" / "stored"

COMMANDS = {
    "demo": "",
    "init": "",
    "refresh": "",
    "serve": "--port",
    "query": "--format",
    "inspect": "",
    "export": "",
    "diff": "",
    "report": "",
}

TABLES = {
    "counts": "counts version year sex age_start age_end deprivation region deaths population",
    "life_tables": """life_table version year sex age deprivation region rate rate_lower rate_upper
        qx lx ex""",
    "life_expectancy": "life_table version year sex age deprivation region estimate lower upper",
    "life_table_versions": "life_table version created_at is_current method settings input_hash",
    "life_table_fits": "life_table version sex deviance aic n_parameters knots converged",
    "inequality": "life_table version year sex region measure estimate lower upper",
    "diagnostics": "subject model name value severity message",
    "exclusions": "cohort reason n",
}
RESULT_TABLES = {
    "excess_fits": """model life_table n deaths loglik n_parameters aic bic selected converged
        breakpoints""",
    "excess_coefficients": "model part term estimate se lower upper",
    "excess_corrections": "model parameter level age_from age_to estimate lower upper at_boundary",
    "excess_predictions": "model stratum quantity time estimate lower upper",
    "net_survival": "estimator stratum standard time n_at_risk estimate se lower upper suppressed",
    "background_mortality": "cycle age rate probability survival",
}

SETTINGS = """
[counts]
one_file = { path = "counts.csv", most_deprived = 1 }
two_files = { deaths = "deaths_*.csv", population = "population.csv" }

[life_tables]
ready_made = { path = "rates.csv" }
penalised = { counts = "one_file", method = "penalised" }
flexible_relational = { counts = "one_file", method = "flexible_relational" }
brass = { counts = "one_file", method = "brass" }
ewbank = { counts = "one_file", method = "ewbank" }
elandt_johnson = { counts = "one_file", method = "elandt_johnson" }
observed = { counts = "one_file", method = "observed" }

[life_tables.england]
counts = "one_file"
method = "flexible_poisson"
years = [2009, 2016]
pool_years = false
by = ["sex", "deprivation"]
knots = [0, 1, 2, 14, 15, 27, 50, 88]
fit_ages = [0, 89]
top_age = 110

[cohorts.colon]
path = "patients.csv"
columns = { status = "dead" }
where = "stage <> 'unknown'"
derive = { age_c = "(age_years - 70) / 10" }
max_follow_up = 5

[excess_hazard.piecewise]
cohort = "colon"
life_table = "england@0123456789ab"
formula = "age_c + C(sex) + C(deprivation)"
baseline = { kind = "piecewise", cuts = [0.5, 1, 2, 3] }
corrections.a = { kind = "none" }
corrections.b = { kind = "single" }
corrections.c = { kind = "by_level", variable = "deprivation" }
corrections.d = { kind = "breakpoints", variable = "deprivation", ages = [75] }
corrections.e = { kind = "breakpoints", variable = "deprivation", search = 2 }
corrections.f = { kind = "frailty" }
corrections.g = { kind = "smooth" }

[excess_hazard.spline]
cohort = "colon"
baseline = { kind = "spline", degree = 3, knots = [1, 5], time_formula = "age_c" }

[excess_hazard.penalised]
cohort = "colon"
baseline = { kind = "penalised", time_formula = "age_c", smooth = ["age_c"] }

[excess_hazard.weibull]
cohort = "colon"
baseline = { kind = "exponentiated_weibull", time_formula = "age_c" }

[net_survival]
ederer = { cohort = "colon", life_table = "england", estimator = "ederer2" }

[net_survival.colon]
cohort = "colon"
life_table = "england"
estimator = "pohar_perme"
by = ["sex"]
times = [1, 5]
standardise = "icss1"

[background_mortality]
mixed = { life_table = "england", male_share = 0.6, start_age = 65 }

[background_mortality.men]
life_table = "england"
year = 2016
sex = "male"
start_age = 65
smr = 2.5
cycles_per_year = 12
"""


def test_commands_keep_their_names_and_options():
    commands = every_command()
    assert {*COMMANDS, "simulate", "calc"} <= {name.split()[0] for name in commands}
    for name, flags in COMMANDS.items():
        found = {flag for option in commands[name].params for flag in option.opts}
        assert {"--project", *flags.split()} <= found, name


def test_tables_keep_their_columns():
    tables = published_tables()
    naming = "analysis life_table_version result_version"
    promised = TABLES | {name: f"{naming} {columns}" for name, columns in RESULT_TABLES.items()}
    for name, columns in promised.items():
        assert set(columns.split()) <= {column.name for column in tables[name].columns}, name


def test_settings_keep_their_keys_and_kinds(project):
    assert len(project_settings(project.settings(SETTINGS)).entries) == 19


@pytest.mark.parametrize("age", [{"age_years": [60.0]}, {"birth_date": ["1950-01-01"]}])
@pytest.mark.parametrize(
    "time", [{"time_years": [4.0]}, {"time_days": [1461]}, {"exit_date": ["2014-01-01"]}]
)
def test_a_cohort_keeps_its_input_columns(age, time):
    given = {"status": 1, "entry_years": 0.5, "weight": 2, "pop_rate": 0.01, "pop_cumhaz": 0.03}
    who = {"id": [7], "sex": ["male"], "diagnosis_date": ["2010-01-01"]}
    staged = read_cohort(who | age | time | {name: [value] for name, value in given.items()})
    wanted = given | {"age_years": 60, "time_years": 4}
    assert staged.frame.select(*wanted).row(0, named=True) == pytest.approx(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("promised_*.tsv")), ids=lambda path: path.stem)
def test_all_that_a_release_promised_is_still_there(path):
    now, lost = surface(), {}
    for line in path.read_text(encoding="utf-8").splitlines():
        owner, _, names = line.partition("\t")
        if missing := set(names.split()) - now[owner]:
            lost[owner] = missing
    assert lost == {}
