import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parent.parent / "examples" / "registry"


def test_one_refresh_makes_the_whole_publication(project):
    for name in ("lifeledger.toml", "make_data.py"):
        shutil.copy(EXAMPLE / name, project.folder)
    subprocess.run([sys.executable, project.folder / "make_data.py", "40000"], check=True)
    project.refresh()

    # Fifteen sites in both sexes and five in one, in five deprivation groups.
    cells = project.query("FROM net_survival WHERE standard IS NOT NULL")
    assert cells.height == (15 * 2 + 5) * 5 * 3
    assert set(cells["standard"]) == {"icss1", "icss2", "icss3", "icss_prostate"}
    assert 0 < cells["suppressed"].sum() < cells.height

    # The true gap is 0. The national table puts the population's own gap in its place.
    gaps = project.query(
        "SELECT life_table_kind, sum(gap / se ** 2) / sqrt(sum(1 / se ** 2)) FROM deprivation_gap "
        "WHERE time = 5 AND standard IS NULL AND NOT suppressed GROUP BY 1"
    )
    z = dict(gaps.rows())
    assert abs(z["specific"]) < 3 < z["national"]

    for sql in (EXAMPLE.parent.parent / "docs/registry-example.md").read_text().split("```sql")[1:]:
        assert project.query(sql.split("```")[0]).height
