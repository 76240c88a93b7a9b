"""Population-weighted groups of areas, from a score."""

import polars as pl


def score_groups(score: pl.Series, population: pl.Series, groups: int) -> pl.Series:
    """Each area's group, the highest scores first.

    An area goes to the group that holds the midpoint of its share of the population, and areas
    of equal score count as one. A midpoint on a boundary goes to the later group.
    """
    people = pl.col("people")
    tied = (
        pl.DataFrame({"score": score, "people": population.cast(pl.Float64)})
        .group_by("score")
        .agg(people.sort().sum())
        .sort("score", descending=True)
    )
    # One division, so that whole populations put a midpoint exactly on a boundary or off it.
    position = (2 * people.cum_sum() - people) * groups / (2 * people.sum())
    group = tied.select((position.floor() + 1).clip(1, groups).cast(pl.Int64)).to_series()
    return score.replace_strict(tied["score"], group, return_dtype=pl.Int64).alias("deprivation")
