import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from lifeledger import InputError, net_survival, read_cohort

pytestmark = pytest.mark.slow

AGES = [15, 45, 55, 65, 75]
ICSS = {"icss1": [0.07, 0.12, 0.23, 0.29, 0.29], "icss2": [0.28, 0.17, 0.21, 0.20, 0.14]}
SITES = {"icd10": "icd", "groups": "nordcan"}
QUICK = {"times": 3, "curve_points_per_year": 1}


def grouped(patients):
    return patients.with_columns(group=np.searchsorted(AGES, patients["age_years"], side="right"))


def standardised(patients, table, **settings):
    return net_survival(patients, table, **QUICK, **settings).frame.drop_nulls("standard")


def assert_is_weighted_mean(row, cells, weights):
    weights = np.ravel(weights) / np.ravel(weights).sum()
    assert row["estimate"].item() == pytest.approx(weights @ cells["estimate"].to_numpy())
    assert row["se"].item() == pytest.approx(np.linalg.norm(weights * cells["se"].to_numpy()))


@pytest.mark.parametrize(
    ("mix", "chosen"),
    [
        ({}, pl.lit(True)),
        ({"mix_of": {"area": 2}}, pl.col("area") == 2),
        ({"mix_diagnosed": [2000, 2001]}, pl.col("diagnosis_date").dt.year() <= 2001),
    ],
)
def test_stage_is_weighted_by_the_mix_of_the_chosen_patients(registry, table, mix, chosen):
    found = standardised(
        registry, table, by="sex", standardise={"default": "icss1", "by": "stage", **mix}
    )
    assert found["standard"].to_list() == ["icss1+stage"] * 2
    men = grouped(registry).filter(sex="male")
    cells = net_survival(men, table, by=["stage", "group"], **QUICK).frame
    stages = registry.filter(chosen).group_by("stage").len().sort("stage")["len"]
    assert_is_weighted_mean(found.filter(sex="male"), cells, np.outer(stages, ICSS["icss1"]))


def test_a_table_of_weights_needs_no_age_standard(registry, table):
    weights = pl.DataFrame({"stage": ["late", "early"], "weight": [3, 1]})
    found = standardised(registry, table, standardise={"by": "stage", "weights": weights})
    assert found["standard"].item() == "stage"
    assert_is_weighted_mean(found, net_survival(registry, table, by="stage", **QUICK).frame, [1, 3])


@pytest.mark.parametrize("method", ["direct", "brenner"])
def test_with_no_censoring_a_cohorts_own_weights_change_nothing(registry, table, method):
    standardise = {"default": "internal", "by": ["stage"], "method": method}
    plain, own = net_survival(registry, table, standardise=standardise, **QUICK).frame["estimate"]
    assert own == pytest.approx(plain, rel=1e-10)


def test_each_site_takes_its_own_icss_weights_and_groups_of_sites_get_rows(registry, table):
    cohort = read_cohort(registry, sites=SITES)
    result = net_survival(cohort, table, by="site", standardise="icss", **QUICK)
    found = result.frame.drop_nulls("standard")
    skin = cohort.frame.filter(icd="C43")["site"][0]
    standards = dict(found["site", "standard"].rows())
    assert [standards[each] for each in ("Colon", skin, "Colorectal")] == [
        "icss1",
        "icss2",
        "icss1",
    ]
    for site, codes in ((skin, ["C43"]), ("Colorectal", ["C18.7", "C20"])):
        own = grouped(registry).filter(pl.col("icd").is_in(codes))
        cells = net_survival(own, table, by="group", **QUICK).frame
        assert_is_weighted_mean(found.filter(site=site), cells, ICSS[standards[site]])
    assert result.groups.filter(level="Colorectal")["member"].to_list() == ["Colon", "Rectum"]
    alone = read_cohort(registry.filter(icd="C43"), sites=SITES)
    assert standardised(alone, table, standardise="icss")["standard"].item() == "icss2"


def test_the_index_weights_each_site_alike_in_every_period(registry, table):
    cohort = read_cohort(registry, sites=SITES)
    found = standardised(
        cohort,
        table,
        by="site",
        totals="site",
        diagnosed=[[2000, 2004], [2005, 2009]],
        standardise={"default": "icss", "by": ["site"]},
    ).filter(diagnosed="2005-2009")
    sizes = cohort.frame.group_by("site").len().sort("site")
    index = found.filter(pl.col("site").is_null())
    assert index["standard"].item() == "icss+site"
    assert_is_weighted_mean(
        index, found.filter(pl.col("site").is_in([*sizes["site"]])), sizes["len"]
    )


def test_an_empty_group_blanks_the_estimate_unless_its_weight_may_be_left_out(registry, table):
    patients = registry.filter((pl.col("stage") == "early") | (pl.col("age_years") >= 45))
    weights = [{"stage": "early", "weight": 9}, {"stage": "late", "weight": 1}]
    standardise = {"default": "icss1", "by": "stage", "weights": weights}
    strict = standardised(patients, table, standardise=standardise)
    assert strict["estimate", "suppression_reason"].row(0) == (
        None,
        "under 3 patients at ages 15-44 in stage=late",
    )
    found = standardised(
        patients, table, standardise=standardise, suppress={"max_weight_left_out": 0.01}
    )
    assert found["suppressed", "note"].row(0) == (False, "0.7% of the weight left out")
    cells = net_survival(grouped(patients), table, by=["stage", "group"], **QUICK).frame
    assert_is_weighted_mean(found, cells, np.delete(np.outer([9, 1], ICSS["icss1"]), 5))


def test_the_test_of_standardised_curves_is_made_within_their_groups(registry, table):
    # Men and women have one net survival in each age group, but here the men are older.
    older = (pl.col("age_years") >= 65) == (pl.col("sex") == "male")
    patients = grouped(registry).filter(older | (pl.col("area") == 1))
    settings = {"compare": "sex", **QUICK}
    crude, adjusted, by_hand = (
        net_survival(patients, table, **settings, **more).tests.row(0, named=True)
        for more in ({}, {"standardise": "icss1"}, {"compare_strata": "group"})
    )
    assert (crude["stratified_by"], adjusted["stratified_by"]) == (None, "age")
    assert crude["p_value"] < 1e-10 and adjusted["p_value"] > 0.001
    assert_allclose(adjusted["chi_square"], by_hand["chi_square"])


@pytest.mark.parametrize(
    ("standardise", "message"),
    [
        ("icss", 'from the cohort\'s "sites"'),
        ({"by": "stage", "mix_of": {"stage": "erly"}}, 'Did you mean "early"'),
        ({"by": "stage", "weights": [{"stage": "Late", "weight": 1}]}, 'Did you mean "late"'),
        ({"by": "stage", "weights": [{"stage": "late"}]}, 'needs "weight"'),
        ({"by": "stage", "weights": [{"stage": "late", "weight": 1}] * 2}, "repeats"),
        ({"by": "stage", "mix_diagnosed": [1990, 1991]}, "there are none"),
        ({"by": "stage", "within": "sex"}, "not in the analysis"),
        ({"default": "icss1", "mix_of": {"area": 1}}, "takes no weights from the cohort"),
        ({"by": "age_years"}, "own values"),
    ],
)
def test_bad_weights_are_explained(registry, table, standardise, message):
    with pytest.raises(InputError, match=message):
        net_survival(registry, table, standardise=standardise)
