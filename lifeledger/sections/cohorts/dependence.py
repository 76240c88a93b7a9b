"""Whether one column of a cohort says no more than another."""

import numpy as np
import polars as pl

_ROUGHNESS = 0.03  # the share of its variance that a column keeps between neighbours in another
_FEW_LEVELS = 12


def follows_from(cohort: pl.DataFrame, source: str, name: str) -> bool:
    """Whether a column is a function of another in these data, as an age group is of age."""
    pairs = cohort.select(x=source, y=name).drop_nulls().unique().sort("x", "y")
    distinct = pairs["x"].n_unique()
    if pairs["y"].n_unique() < 2:
        return False
    if distinct <= _FEW_LEVELS or not (
        pairs["x"].dtype.is_numeric() or pairs["x"].dtype == pl.Date
    ):
        return distinct == pairs.height
    # Any column is a function of one with no ties, so it must also change little along it.
    shuffled = pairs[np.random.default_rng(0).permutation(pairs.height)].sort(
        "x", maintain_order=True
    )
    if shuffled["y"].dtype.is_numeric() and shuffled["y"].n_unique() > _FEW_LEVELS:
        ranks = shuffled["y"].rank().to_numpy()
        return bool(np.mean(np.diff(ranks) ** 2) < 2 * _ROUGHNESS * ranks.var())
    changes = shuffled["y"].rle_id().max()
    return distinct == pairs.height and changes == pairs["y"].n_unique() - 1 < distinct / 3
