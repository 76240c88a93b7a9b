"""A refresh of a small project after one change, in imports of Dagster.

The project has counts, a life table, 600 patients and two analyses. A changed setting makes one
analysis compute, and a changed count every step but the cohort's. A second project has further
analyses, half of them excess-hazard models. The commands take turns, and the least processor time
of each counts. Run `python -m benchmarks.small_refresh`.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.outcome import at_most
from benchmarks.start_up import LIFELEDGER, process_seconds
from tests import small_project

_RUNS = 3
_FURTHER = 8
_PAIR = """
[net_survival.further_{0}]
cohort = "patients"
life_table = "nation"
times = [1.{0}]

[excess_hazard.further_{0}]
cohort = "patients"
life_table = "nation"
formula = "C(sex)"
baseline = {{ kind = "piecewise", cuts = [1.{0}] }}
"""


def _refresh(folder: Path) -> float:
    return process_seconds([*LIFELEDGER, "refresh", "--project", str(folder)])[0]


def _after_a_count(folder: Path, more_deaths: int) -> float:
    small_project.revised_counts(more_deaths).write_csv(folder / "counts.csv")
    return _refresh(folder)


def _after_a_setting(folder: Path, run: int) -> float:
    heading = "[net_survival.patients]"
    changed = small_project.SETTINGS.replace(heading, f"{heading}\nconfidence = 0.8{run}")
    (folder / "lifeledger.toml").write_text(changed)
    return _refresh(folder)


def main() -> int:
    further = "".join(_PAIR.format(number + 1) for number in range(_FURTHER // 2))
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, "small"), Path(name, "larger")]
        for folder, more in zip(folders, ("", further), strict=True):
            folder.mkdir()
            (folder / "lifeledger.toml").write_text(small_project.SETTINGS + more)
            small_project.patients().write_csv(folder / "patients.csv")
            _after_a_count(folder, 0)
        turns = [
            [
                process_seconds(["-c", "import dagster"])[0],
                _after_a_setting(folders[0], run),
                *(_after_a_count(folder, run + 1) for folder in folders),
            ]
            for run in range(_RUNS)
        ]
    unit, setting, small, larger = map(min, zip(*turns, strict=True))
    print(f"Importing Dagster takes {unit:.2f} s.")
    outcomes = [
        at_most(setting / unit, 3, "imports after one setting changes"),
        at_most(small / unit, 3, "imports after one count changes"),
        at_most((larger - small) / _FURTHER / unit, 0.2, "imports for each further analysis"),
    ]
    print(*outcomes, sep="\n")
    return int(not all(each.met for each in outcomes))


if __name__ == "__main__":
    sys.exit(main())
