"""Checks codes against the data: the most deprived die at the highest rates, and so do men."""

from collections.abc import Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing

_CODES = (9, 88, 98, 99, 999)  # as registries write "all" or "unknown"
_CLEAR_RATIO = 1.05
_CLEAR_SEX_RATIO = 1.15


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
    if (code := _code_among(levels)) is not None and level != levels[0]:
        if level != code:
            raise InputError(f"{origin}: {_is_no_level(levels)}")
        said = f"{origin}: most_deprived is {level}, but {_is_no_level(levels)}"
        return level, [Diagnostic("deprivation_code", code, "warning", said)]
    levels = [each for each in levels if each != code]
    if level not in (levels[0], levels[-1]):
        raise InputError(
            f"{origin}: most_deprived is {level}, but the levels of deprivation are "
            f"{listing(levels, most=12)}. It should be the first or the last."
        )
    other = levels[0] if level == levels[-1] else levels[-1]
    mortality = _relative_mortality(cells, "deprivation")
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


def _code_among(levels: Sequence[int]) -> int | None:
    """The 9 of 1, 2, 3, 4, 5, 9."""
    is_apart = len(levels) > 3 and levels[-1] in _CODES and levels[-2] < levels[-1] - 1
    return levels[-1] if is_apart and levels[-2] - levels[0] == len(levels) - 2 else None


def _is_no_level(levels: Sequence[int]) -> str:
    return (
        f"deprivation runs from {levels[0]} to {levels[-2]}, and {levels[-1]} seems to be a code. "
        f'If it is for all groups, set recode = {{ deprivation = {{ {levels[-1]} = "Total" }} }}; '
        'if for people whose group is not known, "unknown".'
    )


def with_code_as_all_groups(
    rates: pl.DataFrame, most_deprived: int | None, origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Once 1 or 5 is said to be the end of the scale, a life table's level 9 is no part of it."""
    if most_deprived is None or "deprivation" not in rates.columns:
        return rates, []
    levels = rates["deprivation"].drop_nulls().unique().sort().to_list()
    code = _code_among(levels)
    if code is None or most_deprived != levels[-2] or rates["deprivation"].has_nulls():
        return rates, []
    is_code = pl.col("deprivation") == code
    pooled = [pl.when(~is_code).then("deprivation")]
    if "region" in rates.columns:
        # The nation has a code among the regions too.
        own = set(rates.filter(is_code)["region"]) - set(rates.filter(~is_code)["region"])
        if len(own) == 1 and not rates["region"].has_nulls():
            pooled.append(pl.when(~pl.col("region").is_in(list(own))).then("region"))
    said = f"{origin}: level {code} was read as all groups together, as {_is_no_level(levels)}"
    rates = rates.with_columns(pooled).sort(rates.columns[:-1])
    return rates, [Diagnostic("deprivation_code", code, "warning", said)]


def check_sex_codes(
    cells: pl.DataFrame, diagnostics: Sequence[Diagnostic], origin: str
) -> list[Diagnostic]:
    """A warning if `diagnostics` say that sex was read from codes, and men outlive women."""
    if "sex" not in cells.columns or all(note.name != "sex_codes" for note in diagnostics):
        return []
    mortality = _relative_mortality(cells, "sex")
    if not mortality.get("female", 0) > _CLEAR_SEX_RATIO * mortality.get("male", 0) > 0:
        return []
    said = (
        f"{origin}: as sex is read, women have {mortality['female'] / mortality['male']:.2f} times "
        'the mortality of men. Check the source: "sex_codes" may need to be the other way round.'
    )
    return [Diagnostic("sex_codes_contradicted", None, "warning", said)]


def _relative_mortality(cells: pl.DataFrame, group: str) -> dict[int | str, float]:
    """Indirect standardisation, below the ages at which differences fade."""
    young = cells.filter(pl.col("age") < 80)
    peers = [name for name in ("year", "sex", "age") if name in cells.columns and name != group]
    rate = (pl.col("deaths").sum() / pl.col("population").sum()).over(peers)
    ratios = (
        (young if young.height else cells)
        .with_columns(expected=(pl.col("population") * rate).fill_nan(0))
        .group_by(group)
        .agg(pl.col("deaths").sum() / pl.col("expected").sum())
    )
    return dict(ratios.rows())
