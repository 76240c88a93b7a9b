"""A reader has every analysis of one cohort, and solves for the small cells from all of them."""

import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lifeledger.schema.joint_protection import SharedAnalysis, protected_together
from lifeledger.schema.protection import protected
from lifeledger.schema.strata import Stratification, label_of

EARLY, LATE, BOTH = "2000-2004", "2005-2009", "2000-2009"
LEVELS = {"diagnosed": [EARLY, LATE], "site": [*"abcd"], "sex": [*"fm"], "stage": [*"123"]}
CELLS = pl.DataFrame(list(itertools.product(*LEVELS.values())), list(LEVELS), orient="row")
# A look-up puts each site in a tract.
TRACTS = {"a": "upper", "b": "lower", "c": "upper", "d": "lower"}
LEVELS["tract"] = ["upper", "lower"]
CELLS = CELLS.with_columns(tract=pl.col("site").replace_strict(TRACTS))
NESTING = {("site", site): {"tract": tract} for site, tract in TRACTS.items()}
BY_TRACT = ({"diagnosed": LATE}, [("tract", "sex", "stage"), ("tract", "stage"), ("tract",)])
# Each analysis's only period, and the variables of its strata and totals.
ANALYSES = [
    ({}, [("diagnosed", "site", "sex"), ("diagnosed", "site"), ("diagnosed",)]),
    ({"diagnosed": LATE}, [("site", "stage"), ("stage",)]),
    ({"diagnosed": LATE}, [("site", "sex", "stage")]),
    ({"diagnosed": BOTH}, [("site",), ()]),
]


def analysis(patients, survivors, common, kinds):
    """Its tables, and for each row the cells that it adds up."""
    strata = [
        dict(zip(kind, own, strict=True))
        for kind in kinds
        for own in itertools.product(*(LEVELS[name] for name in kind))
    ]
    rows, parts = [], []
    for levels in strata:
        part = np.ones(CELLS.height, bool)
        for name, level in (common | levels).items():
            part &= level == BOTH or (CELLS[name] == level).to_numpy()
        for time, at_risk in ((1.0, part @ patients), (5.0, part @ survivors)):
            if size := part @ patients:
                is_small = size < 10 or at_risk < 3
                rows.append((label_of(levels), time, size, at_risk, size - at_risk, is_small))
                parts.append(part & (patients > 0))
    columns = ["stratum", "time", "n_patients", "n_at_risk", "deaths", "suppressed"]
    frames = {"net_survival": pl.DataFrame(rows, columns, orient="row")}
    known = Stratification({label_of(each): each for each in strata})
    return SharedAnalysis(frames, protected(frames, known, True), known, common), parts


def solved(seed, protect, wanted=ANALYSES):
    """How many small cells' deaths are a linear combination of those that are shown."""
    rng = np.random.default_rng(seed)
    scale = dict(zip(LEVELS["site"], [40, *rng.choice([1, 3, 8, 40], 3)], strict=True))
    patients = 1 + rng.poisson([scale[each] - 1 for each in CELLS["site"]])
    survivors = rng.binomial(patients, np.where(CELLS["stage"] == "3", 0.1, 0.7))
    analyses, parts = zip(*(analysis(patients, survivors, *e) for e in wanted), strict=True)
    rows = pl.concat(each.frames["net_survival"] for each in analyses)
    is_shown = pl.concat(each["net_survival"] for each in protect(analyses))["deaths"].is_not_null()
    assert is_shown.any()
    sums, found = np.concatenate(parts).astype(float), 0
    for time in (1, 5):
        shown = sums[(is_shown & (rows["time"] == time)).to_numpy()]
        small = sums[(rows["suppressed"] & (rows["time"] == time)).to_numpy()]
        left = small - small @ np.linalg.pinv(shown, rcond=1e-9) @ shown
        found += (np.abs(left).max(axis=1) < 1e-7).sum()
    return found


@pytest.mark.slow
@given(st.integers(0, 10_000))
@example(13)  # an analysis that blanks nothing at five years gives the totals
@settings(max_examples=15)
def test_no_small_cell_follows_from_all_the_analyses_together(seed):
    assert solved(seed, protected_together) == 0


def test_some_do_if_each_analysis_is_protected_alone():
    assert any(solved(seed, lambda own: [each.shown for each in own]) for seed in range(10))


@pytest.mark.slow
@given(st.integers(0, 10_000))
@settings(max_examples=10)
def test_none_follows_from_the_totals_of_a_look_up(seed):
    assert solved(seed, lambda own: protected_together(own, [NESTING]), [*ANALYSES, BY_TRACT]) == 0


def test_some_do_if_the_look_up_is_ignored():
    assert any(solved(seed, protected_together, [*ANALYSES, BY_TRACT]) for seed in range(10))
