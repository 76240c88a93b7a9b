"""The offices' own files by district become the table by region and deprivation."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import lifeledger

SETTINGS = """
[areas.england]
path = "{counts}/areas/england_districts_2014.csv"
columns = {{ area = "district" }}
deprivation = {{ score = "imd_score", groups = 5 }}

[counts.england]
deaths = "{counts}/raw/ons_districts/england.wales.deaths.rda"
population = "{counts}/raw/ons_districts/england.wales.popn.rda"
constants = {{ year = 2014 }}
recode.area = {{ Cornwall = "{merged}", "Isles of Scilly" = "{merged}" }}
areas = "england"
unmatched_areas = "exclude"

[life_tables.groups]
counts = "england"
by = ["sex", "deprivation", "region"]
"""


@pytest.mark.slow
def test_districts_give_the_summed_counts_exactly_and_their_life_table(project, shared_data):
    counts = shared_data / "counts"
    settings = SETTINGS.format(counts=counts.as_posix(), merged="Cornwall and Isles of Scilly")
    assert len(settings.strip().splitlines()) < 20
    project.settings(settings)
    project.refresh()

    tidy = counts / "tidy/england_region_by_district_deprivation_abridged_2014.csv"
    expected = pl.read_csv(tidy)
    found = project.query(
        "SELECT year, sex, age_start, age_end, deprivation, region, sum(deaths) AS deaths, "
        "sum(population) AS population FROM counts GROUP BY ALL"
    )
    assert_frame_equal(found, expected, check_dtypes=False, check_row_order=False, check_exact=True)

    keys = ["sex", "deprivation", "region", "age"]
    table = lifeledger.fit_life_table(lifeledger.read_counts(tidy, most_deprived=1)).frame
    rates = project.query("SELECT sex, deprivation, region, age, rate FROM life_tables")
    assert_frame_equal(rates.sort(keys), table.select(*keys, "rate").sort(keys), check_dtypes=False)
    left_out = project.query("SELECT message FROM diagnostics WHERE name LIKE 'unmatched_areas%'")
    assert any("23 areas" in each for each in left_out["message"])  # Wales, and abroad
    assert project.query("SELECT count(*) FROM areas").item() == 325
