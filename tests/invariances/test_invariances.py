"""The same patients, written down in another way, give the same figures in every table."""

import json
import re
from functools import cache
from typing import get_args

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lifeledger
from lifeledger.schema.catalogue import source_tables
from lifeledger.sections.excess_hazard.prediction_settings import QuantityName
from lifeledger.sections.excess_hazard.settings import BaselineSettings, CorrectionSettings
from lifeledger.sections.net_survival.settings import NetSurvivalSettings
from lifeledger.sections.registry import SECTIONS
from tests.invariances.analyses import (
    COHORT,
    DISTRICTS,
    ENTRIES,
    TEXT,
    differences,
    life_table,
    patients,
    rates,
    run,
)

pytestmark = pytest.mark.slow

# Every example runs every analysis, so one seeded example has many ways of differing in it.
seeded = settings(max_examples=1, phases=[Phase.generate])
SEEDS = st.integers(0, 2**16)
COUNTS_OF_ROWS = ("excess_fits.n", "excess_fits.deaths")
# Settings that choose the inputs, or act on the life table or on a curve of the user's own.
NOT_OF_PATIENTS = {
    *("cohort", "life_table", "all_groups", "table_draws", "seed"),
    *("curve", "background_mortality", "sheet", "decimal", "cycle_days"),
}


@cache
def plain():
    return run(patients())


def split(rows, random):
    """Each patient's follow-up in up to three rows, cut at a year and at a time of their own."""
    own = rows["time_years"] * random.uniform(0.1, 0.9, rows.height)
    end, first, second = pl.col("time_years"), pl.min_horizontal(own, 1), pl.max_horizontal(own, 1)
    spells = (
        rows.with_columns(
            entry_years=start,
            time_years=pl.min_horizontal(stop, end),
            status=pl.col("status") * (stop >= end),
        )
        for start, stop in ((pl.lit(0.0), first), (first, second), (second, end))
    )
    return pl.concat(spells, how="vertical_relaxed").filter(pl.col("entry_years") < end)


def replaced(entries, old, new):
    return json.loads(re.sub(rf"\b{old}\b", new, json.dumps(entries)))


def reworded(results, old, new):
    words = cs.string().str.replace_all(old, new, literal=True)
    return {
        entry: {name: rows.with_columns(words) for name, rows in tables.items()}
        for entry, tables in results.items()
    }


def against_early_stage(curves):
    """A ratio over time is against the reference level, so it turns over with it."""
    turned = pl.col("stratum") == "effect=stage: early against late"
    inverse = curves.filter(turned).with_columns(
        stratum=pl.lit("effect=stage: late against early"),
        estimate=1 / pl.col("estimate"),
        lower=1 / pl.col("upper"),
        upper=1 / pl.col("lower"),
        se=pl.col("se") / pl.col("estimate") ** 2,
    )
    return pl.concat([curves.filter(~turned), inverse])


@seeded
@given(seed=SEEDS)
def test_rows_split_in_time_and_shuffled(seed):
    rows = split(patients(), np.random.default_rng(seed)).sample(
        fraction=1, shuffle=True, seed=seed
    )
    assert rows.height > 2 * patients().height
    assert differences(run(rows), plain(), but=["excess_fits.n"]) == []


@seeded
@given(seed=SEEDS)
def test_a_weight_in_place_of_repeated_rows(seed):
    weight = np.random.default_rng(seed).integers(1, 4, patients().height)
    repeated = patients()[np.repeat(np.arange(weight.size), weight)]
    repeated = repeated.with_columns(id=pl.int_range(pl.len()))
    weighted = patients().with_columns(weight=weight)
    assert differences(run(weighted), run(repeated), but=COUNTS_OF_ROWS) == []


def test_levels_renamed_so_that_another_is_the_reference():
    rows = patients().with_columns(pl.col("stage").replace("early", "primary"))
    entries = replaced(ENTRIES, "early", "primary")
    # A multiple of an exponentiated Weibull hazard is not one, so its reference level matters.
    del entries["excess_hazard.weibull"]
    found = reworded(run(rows, entries), "primary", "early")
    for tables in (each for each in found.values() if "excess_curves" in each):
        tables["excess_curves"] = against_early_stage(tables["excess_curves"])
    assert differences(found, plain(), but=["excess_coefficients"]) == []


def test_time_in_days_and_a_covariate_moved_into_the_formula():
    days = (pl.col("time_years") * 365.25).round().cast(int)
    rows = patients().with_columns(time_days=days).drop("time_years")
    term = "I((age_years - 70) / 10)"
    found = run(rows, replaced(ENTRIES, "age_c", term), COHORT | {"derive": {}})
    assert differences(reworded(found, term, "age_c"), plain()) == []


def test_a_project_in_place_of_the_python_api(project):
    project.write("rates.csv", rates())
    project.write("patients.csv", patients())
    project.write("districts.csv", DISTRICTS)
    inputs = '\ncohort = "all"\nlife_table = "nation"'
    project.settings(
        re.sub(r"(?m)^\[(?!extrapolation).*\]$", lambda heading: heading[0] + inputs, TEXT)
        + '[life_tables.nation]\npath = "rates.csv"\n[cohorts.all]\npath = "patients.csv"\n'
        + f'closing_date = 2019-12-31\nderive.age_c = "{COHORT["derive"]["age_c"]}"\n'
        + 'sites.icd10 = "icd"\nimpute.grade.using = ["sex", "hospital"]\nimputations = 2\n'
        + 'areas = "districts"\n[areas.districts]\npath = "districts.csv"'
    )
    project.refresh()
    found = {
        entry: {
            name: project.query(f"FROM {name} WHERE analysis = '{entry.partition('.')[2]}'")
            for name in tables
        }
        for entry, tables in plain().items()
    }
    assert differences(found, plain()) == []


def test_every_estimate_lies_within_its_limits():
    checked = 0
    for entry, tables in plain().items():
        for name, rows in tables.items():
            figures = source_tables()[name].names("figure")
            for lower in (each for each in figures if each.endswith("lower") and each in rows):
                prefix = lower.removesuffix("lower")
                estimate = pl.col(prefix.rstrip("_") or "estimate")
                outside = (pl.col(lower) > estimate + 1e-9) | (
                    estimate > pl.col(f"{prefix}upper") + 1e-9
                )
                assert rows.filter(outside).is_empty(), (entry, name, lower)
                checked += rows[lower].count()
    assert checked > 500


@pytest.mark.parametrize("late_entry", [False, True], ids=["from diagnosis", "period"])
def test_a_flexible_model_agrees_with_pohar_perme(late_entry):
    rows = patients()
    if late_entry:
        opening = (pl.date(2012, 1, 1) - pl.col("diagnosis_date")).dt.total_days() / 365.25
        rows = rows.with_columns(entry_years=opening.clip(0.0))
    asked = {"times": [1, 4], "by": ["stage"]}
    cohort = lifeledger.read_cohort(rows, **COHORT)
    estimated = lifeledger.net_survival(cohort, life_table(), **asked).frame
    fit = lifeledger.fit_excess_hazard(cohort, life_table(), formula="age_c * C(stage)", **asked)
    both = estimated.join(fit.predictions.filter(quantity="net_survival"), on=["stratum", "time"])
    assert both.height == 4
    assert ((both["estimate"] - both["estimate_right"]).abs() < 1.5 * both["se"]).all()


def test_every_feature_takes_part():
    def kind(value):
        return value if isinstance(value, str) else value["kind"]

    def offered(union):
        return {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(union)}

    of_patients = {
        name
        for name, section in SECTIONS.items()
        if section.written_by_user
        and {"cohort", "excess_hazard"} & set(section.entry_class().model_fields)
        and section.name_column == "analysis"
    }
    assert {entry.partition(".")[0] for entry in ENTRIES} == of_patients
    for name in of_patients:
        given = {key for entry, own in ENTRIES.items() if entry.startswith(name) for key in own}
        assert {*SECTIONS[name].entry_class().model_fields} - given <= NOT_OF_PATIENTS, name
    used = ENTRIES.values()
    quantities = {x for each in used for x in each.get("quantities", ())}
    assert quantities | {"net_survival", "excess_hazard"} == set(get_args(QuantityName))
    approaches = get_args(NetSurvivalSettings.model_fields["approach"].annotation)
    assert {each.get("approach", "complete") for each in used} == set(approaches)
    assert {kind(each["baseline"]) for each in used if "baseline" in each} == offered(
        BaselineSettings
    )
    corrections = {kind(own) for each in used for own in each.get("corrections", {}).values()}
    assert corrections == offered(CorrectionSettings)
    estimators = get_args(NetSurvivalSettings.model_fields["estimator"].annotation)
    assert {each.get("estimator", "pohar_perme") for each in used} == set(estimators)
