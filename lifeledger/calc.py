"""Background mortality by hand: the calculations of `lifeledger calc`, which need no project.

Rates are per person-year and lengths of time are in years.
"""

from typing import Any

from lifeledger.lifetable_models.background.formulas import Risk, convert, deale, interpolate, smr
from lifeledger.lifetable_models.background.gompertz import Gompertz, gompertz

__all__ = ["Gompertz", "Risk", "convert", "deale", "fit_gompertz", "gompertz", "interpolate", "smr"]


def fit_gompertz(
    life_table: Any,
    ages: tuple[float, float],
    *,
    makeham: bool = False,
    year: int | None = None,
    **levels: str | int | None,
) -> Gompertz:
    """Fit the law to a table's rates from the first of `ages` to the last, open band left out.

    `life_table` is a `LifeTable` or a frame of rates, and `levels` pick its stratum, as in
    `sex="male"`. The cell "age 60" stands at 60, and the band 60-64 at 62.
    """
    from lifeledger.sections.life_tables.lookup import mortality_curve

    return gompertz(*mortality_curve(life_table, year, levels).points(*ages), makeham=makeham)
