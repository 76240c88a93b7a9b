import runpy
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parent.parent / "examples" / "registry"


def test_one_refresh_and_one_publish_make_the_whole_publication(project, command):
    shutil.copy(EXAMPLE / "lifeledger.toml", project.folder)
    make, random = runpy.run_path(EXAMPLE / "make_data.py"), np.random.default_rng(1)
    project.write("data/counts.csv", make["counts"](random))
    # Time goes by the number of strata, so two of the sites stand for all.
    patients = make["patients"](random, 150_000).filter(pl.col("icd10").is_in(["C50.9", "C61"]))
    project.write("data/patients.parquet", patients)
    project.refresh()
    assert command(project, "publish", "annual", "out")[0] == 0

    book = openpyxl.load_workbook(project.folder / "out/tables.xlsx", read_only=True)
    rows = {row[:3]: row for row in book["Table_1"].iter_rows(min_row=5, values_only=True)}
    assert {site for site, *_ in rows} == {"Breast", "Prostate", "All cancers"}
    index = rows["All cancers", "Both sexes", 5]
    assert index[-2] == "age, sex and site"
    assert index[5] < index[12]  # survival improves: the first upper limit, and the last lower

    # The true gap is 0. The national table puts the population's own gap in its place.
    gaps = project.query(
        "SELECT life_table_kind, gap / se FROM deprivation_gap "
        "WHERE time = 5 AND standard IS NULL AND stratum = 'site=All cancers'"
    )
    z = dict(gaps.rows())
    assert abs(z["specific"]) < 3 < z["national"]

    for sql in (EXAMPLE.parent.parent / "docs/registry-example.md").read_text().split("```sql")[1:]:
        assert project.query(sql.split("```")[0]).height
