"""Store a small project in this release's format: `python -m tests.stored.make`."""

import shutil
import tempfile
from pathlib import Path

from lifeledger.store.formats import FORMAT
from tests import small_project
from tests.conftest import ScratchProject

EVERY_OTHER_SECTION = """
[mortality_ratio.patients]
cohort = "patients"
life_table = "nation"

[background_mortality.men]
life_table = "nation"
sex = "male"
start_age = 90

[extrapolation.patients]
excess_hazard = "patients"
rule = "cure"
"""


def main():
    archive = Path(__file__).parent / f"format_{FORMAT}"
    if archive.with_suffix(".tar.xz").exists():
        raise SystemExit(f"Format {FORMAT} has its project already, which must never change.")
    with tempfile.TemporaryDirectory() as folder:
        project = small_project.fill(ScratchProject(Path(folder)), EVERY_OTHER_SECTION)
        project.write("sql/deaths.sql", "SELECT sex, sum(deaths) AS deaths FROM counts GROUP BY 1")
        small_project.run(project, "refresh", check=True)
        small_project.run(project, "label", "first", "life_tables.nation", check=True)
        project.write("counts.csv", small_project.revised_counts())
        small_project.run(project, "refresh", check=True)
        for no_part_of_the_format in ("dagster", "pictures"):
            shutil.rmtree(project.folder / ".lifeledger" / no_part_of_the_format)
        shutil.make_archive(str(archive), "xztar", folder)


if __name__ == "__main__":
    main()
