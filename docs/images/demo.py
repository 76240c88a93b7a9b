"""Draw demo.png, the README's picture.

lifeledger demo DIR
python docs/images/demo.py DIR
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.artist import Artist

import lifeledger
from lifeledger.display import canvas
from lifeledger.display.lines import BLUE, VERMILION
from lifeledger.starters import demo

MODELS = {
    "uncorrected": ("Life table as it stands", VERMILION, "s", -0.13),
    "corrected": ("With Lifeledger's correction", BLUE, "o", 0.13),
}
RATIOS = """
    SELECT model, term, exp(estimate) AS estimate, exp(lower) AS lower, exp(upper) AS upper
    FROM excess_coefficients WHERE analysis = 'mismatched' AND term LIKE 'C(deprivation)%'
    ORDER BY term
"""
FACTORS = "FROM excess_corrections WHERE analysis = 'mismatched' ORDER BY level"


def draw(folder: Path, target: Path) -> None:
    ratios, factors = (lifeledger.query(sql, project=folder) for sql in (RATIOS, FACTORS))
    # An uncorrected model fixes every factor at 1.
    fixed = factors.with_columns(model=pl.lit("uncorrected"), estimate=1.0, lower=1.0, upper=1.0)
    factors = pl.concat([factors, fixed])
    figure, (left, right) = canvas.panels(2, 2, 2.0)
    groups = ["Most deprived", "Middle", "Least deprived"]
    key: dict[str, Artist] = {}
    for panel, rows, truth, names in (
        (left, factors, demo.FACTORS, groups),
        (right, ratios, np.exp(demo.GROUP_EFFECTS[1:]), groups[1:]),
    ):
        places = np.arange(len(names))
        key["Truth"] = panel.hlines(truth, places - 0.32, places + 0.32, "black", linewidth=1.3)
        for model, (label, colour, marker, shift) in MODELS.items():
            estimate, lower, upper = rows.filter(model=model)["estimate", "lower", "upper"]
            panel.vlines(places + shift, lower, upper, colour, linewidth=1.5)
            (key[label],) = panel.plot(places + shift, estimate, marker, color=colour, ms=5.5)
        panel.set_xticks(places, names)
        panel.set_xlim(-0.5, len(names) - 0.5)
        panel.grid(False, axis="x")
    canvas.title(left, "Other causes: ratio to the life table")
    canvas.title(right, "Cancer: ratio to the most deprived")
    note = (
        "Death rates of simulated patients, with 95% intervals. A table blind to deprivation "
        "overstates the cancer gap."
    )
    canvas.finished(figure, key, [note]).savefig(target, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(sys.argv[1]), Path(__file__).with_suffix(".png"))
