"""Checks `most_deprived` against the data, in which the most deprived die at the highest rates."""

import polars as pl

from lifetable_models.findings import Diagnostic, InputError, listing

_CLEAR_RATIO = 1.05


def check_most_deprived(
    cells: pl.DataFrame, stated: int | None, labelled: int | None, origin: str
) -> tuple[int | None, list[Diagnostic]]:
    """The most deprived level, as set or else as labelled, and a warning if the data disagree.

    `cells` has year, sex, age, deprivation, deaths and population.
    """
    if "deprivation" not in cells.columns:
        if stated is not None:
            raise InputError(
                f'{origin}: "most_deprived" is set, but there is no deprivation column. '
                'Remove the setting, or name the column with columns = { deprivation = "..." }.'
            )
        return None, []
    level = labelled if stated is None else stated
    if level is None:
        return None, []
    cells = cells.drop_nulls("deprivation")
    levels = cells["deprivation"].unique().sort().to_list()
    if level not in (levels[0], levels[-1]):
        raise InputError(
            f"{origin}: most_deprived is {level}, but the levels of deprivation are "
            f"{listing(levels, most=12)}. It should be the first or the last."
        )
    other = levels[0] if level == levels[-1] else levels[-1]
    # Indirect standardisation, below the ages at which the gradient fades.
    young = cells.filter(pl.col("age") < 80)
    peers = [name for name in ("year", "sex", "age") if name in cells.columns]
    rate = (pl.col("deaths").sum() / pl.col("population").sum()).over(peers)
    ratios = (
        (young if young.height else cells)
        .with_columns(expected=(pl.col("population") * rate).fill_nan(0))
        .group_by("deprivation")
        .agg(pl.col("deaths").sum() / pl.col("expected").sum())
    )
    mortality = dict(ratios.rows())
    if labelled is not None and labelled != level:
        cause = f'the file labels level {labelled} "most deprived"'
    elif mortality.get(other, 0) > _CLEAR_RATIO * mortality.get(level, 0) > 0:
        cause = f"level {other} has {mortality[other] / mortality[level]:.2f} times its mortality"
    else:
        return level, []
    said = (
        f"{origin}: most_deprived is {level}, but {cause}. "
        f"Check the source: it may be most_deprived = {other}."
    )
    return level, [Diagnostic("most_deprived_contradicted", level, "warning", said)]
