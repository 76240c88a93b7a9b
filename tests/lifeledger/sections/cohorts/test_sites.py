from datetime import date

import polars as pl
import pytest

from lifeledger import InputError, read_cohort
from lifeledger.sections.cohorts import site_groups
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.cohorts.sites import grouping_from, nordcan
from lifeledger.store.stored import Stored
from tests.lifeledger.readers.advice import advice  # noqa: F401

SITES = {"icd10": "icd", "groups": "nordcan"}
NORDCAN = {"rules": "nordcan", "death_certificate_only": "false", "autopsy_only": "false"}


def patients(codes, **columns):
    usual = {"sex": "male", "diagnosis_date": date(2010, 1, 1), "age_years": 60.5, "status": 1}
    times = [1.0 + each for each in range(len(codes))]
    return pl.DataFrame({"icd": codes, "time_years": times} | usual | columns)


def excluded(cohort):
    return dict(cohort.exclusions.filter(pl.col("n") > 0)["reason", "n"].rows())


def test_every_code_has_nordcans_own_group(shared_data):
    table = pl.read_csv(shared_data / "survival/nordcan_icd10_entities.csv")
    label = pl.col("label").fill_null("").replace({"": site_groups.BRAIN})
    expected = table.select(pl.when(pl.col("entity").ne_missing(999)).then(label)).to_series()
    assert nordcan().classify(table["icd10"]).to_list() == expected.to_list()
    own = grouping_from(table, "the table")
    assert own.classify(pl.Series(["c18.7", "C911"])).to_list() == [
        "Colon",
        "Chronic lymphatic leukaemias",
    ]


def test_codes_are_read_in_any_spelling_and_the_rest_are_counted():
    codes = ["C18.7", "C187", "c18", " C18.70", "C61X", "C61.9", "D05.1", "153", None, "C1"]
    cohort = read_cohort(patients(codes), sites=SITES)
    assert cohort.frame["site"].to_list() == ["Colon"] * 4 + ["Prostate"] * 2
    assert excluded(cohort) == {"code in no site group": 4}
    assert [each.value for each in cohort.diagnostics if each.severity == "warning"] == [4]


def test_sites_have_their_standards_and_groups():
    cohort = read_cohort(patients(["C71.1"]), sites=SITES)
    by_standard = {}
    for site in filter(None, site_groups.NORDCAN):
        by_standard.setdefault(cohort.sites.standards[site], set()).add(site)
    assert by_standard["icss2"] == {
        *("Nasopharynx", "Soft tissues", "Melanoma of skin", "Cervix uteri", "Thyroid", "Bone"),
        site_groups.BRAIN,
    }
    assert by_standard["icss3"] == {"Testis", "Hodgkin lymphomas", "Acute lymphatic leukaemias"}
    assert by_standard["icss_prostate"] == {"Prostate"}
    assert cohort.sites.groups["Colorectal"] == ("Colon", "Rectum")
    assert "sites_need_morphology" in [each.name for each in cohort.diagnostics]


def test_a_table_of_ones_own_takes_ranges_groups_and_standards():
    table = {
        "icd10": ["C18", "C18.1", "C19 - C21", "C43", "C61"],
        "site": ["Colon", "Appendix", "Rectum", "Melanoma", "Prostate"],
        "group": ["Bowel", None, "Bowel", None, None],
        "standard": [None, None, None, None, "1"],
    }
    cohort = read_cohort(
        patients(["C18.0", "C18.1", "C21.8", "C50"]), sites={"icd10": "icd", "groups": table}
    )
    assert cohort.frame["site"].to_list() == ["Colon", "Appendix", "Rectum"]
    assert cohort.sites.groups["Bowel"] == ("Colon", "Rectum")
    assert len(cohort.sites.groups["All cancers"]) == 5
    assert [cohort.sites.standards[each] for each in ("Melanoma", "Prostate")] == ["icss2", "icss1"]


@pytest.mark.parametrize(
    ("codes", "words"),
    [(["C18-C20", "C20-C21"], "rows 1 and 2: C20 is both"), (["C18", "C21-C19"], "row 2")],
)
def test_a_table_that_gives_a_code_no_one_site_is_refused(codes, words):
    with pytest.raises(InputError, match=words):
        grouping_from(pl.DataFrame({"icd10": codes, "site": ["a", "b"]}), "groups")


def test_rules_and_conditions_see_the_site():
    frame = patients(["C18.0", "C18.7", "C20", "C50.1", "C50.1"], id=[1, 1, 1, 2, 3])
    frame = frame.with_columns(sex=pl.Series(["male"] * 4 + ["female"]))
    cohort = read_cohort(frame, sites=SITES, where="site <> 'Rectum'", **NORDCAN)
    assert excluded(cohort) == {
        "left out by where": 1,
        "breast cancer in a man": 1,
        "not the first tumour": 1,
    }


def test_without_sites_nordcans_rules_say_that_mens_breast_cancer_stays():
    frame = patients(["C50", "C18"], id=[1, 2]).rename({"icd": "site"})
    (said,) = [d for d in read_cohort(frame, **NORDCAN).diagnostics if d.severity == "warning"]
    assert said.name == "male_breast_cancer"
    advised = read_cohort(frame, sites={"icd10": "site"}, **NORDCAN)
    assert advised.frame["site"].to_list() == ["Colon"]


@pytest.mark.slow
def test_a_source_gives_the_sites_and_unlisted_columns_are_stored_nowhere(project):
    project.write("patients.csv", patients(["C18.7", "C20", "C50"], name="Qwertyson"))
    project.write("groups.csv", "icd10,site,group\nC18,Colon,Bowel\nC19-C20,Rectum,Bowel\n")
    project.settings(
        """
        [sources.own]
        path = "groups.csv"
        header_row = 1
        [cohorts.all]
        path = "patients.csv"
        sites = { icd10 = "icd", groups = "own" }
        keep_columns = []
        """
    )
    project.refresh()
    (folder,) = project.folder.glob(".lifeledger/store/cohorts/all/*/")
    cohort = Cohort.from_stored(Stored.open(folder))
    assert cohort.frame["site"].to_list() == ["Colon", "Rectum"]
    assert cohort.sites.groups["Bowel"] == ("Colon", "Rectum")
    assert {"name", "icd"}.isdisjoint(cohort.frame.columns)
    assert not list(folder.rglob("*.csv"))
