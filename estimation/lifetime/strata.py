"""Number a cohort's strata."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lifeledger.estimation.net.strata import Variable
from lifeledger.lifetable_models.grid import Integers

# A model's curve for a smaller stratum would come close to being one patient's.
FEWEST_IN_A_STRATUM = 5


def strata_of(cohort: pl.DataFrame, by: Sequence[str]) -> tuple[list[dict[str, str]], Integers]:
    """Each combination of levels that has patients, and each patient's position among them."""
    variables = [Variable.of(cohort, name, "by") for name in dict.fromkeys(by)]
    index = np.zeros(cohort.height, np.int64)
    first = index[:1]
    for variable in variables:
        combined = index * len(variable.levels) + variable.code
        _, first, index = np.unique(combined, return_index=True, return_inverse=True)
    return [{each.name: each.levels[each.code[row]] for each in variables} for row in first], index
