"""Warns of mortality that no population has: at the wrong level, or a year out of step."""

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.lengthen import VALUE

_FEWEST_DEATHS = 30


def times_typical(by_age: pl.DataFrame) -> float:
    """The median ratio to typical mortality; 1 if the table is too flat to be a real one."""
    age, value = pl.col("age_start"), pl.col(VALUE)
    adults = by_age.filter(age.is_between(40, 99))
    if adults.height > 1 and adults[VALUE][-1] > 1.5 * adults[VALUE][0]:
        return float(adults.select((value / (0.01 * (0.09 * (age - 60)).exp())).median()).item())
    if adults.height <= 1 and by_age[VALUE].n_unique() >= 10:  # a table for childhood cancers
        return float(by_age.select(value.median()).item() / 0.001)
    return 1.0


def _level(by_age: pl.DataFrame) -> float:
    """Judged in old age, where populations differ least."""
    old = by_age.filter(pl.col("age_start").is_between(70, 99)).sort("age_start")
    return times_typical(old) if old.height >= 2 else 1.0


def diagnose_level(rates: pl.DataFrame, origin: str, per_year: bool = True) -> list[Diagnostic]:
    """A warning for rates per year that are five times off."""
    if 1 / 5 < (ratio := _level(rates.group_by("age_start").agg(pl.median(VALUE)))) < 5:
        return []
    said = (
        f"{origin}: at ages 70 to 99 the rates are {ratio:.2g} times those of a typical "
        "population. Check their unit, and that a band's probability is for the whole band"
    ) + ('; rate_unit = "per_year" silences this.' if per_year else ".")
    return [Diagnostic("unusual_level", ratio, "warning", said)]


def diagnose_counts(counts: pl.DataFrame, origin: str) -> list[Diagnostic]:
    """Extracts of one cause look just like those of all deaths."""
    by_age = (
        counts.group_by("age_start")
        .agg(pl.sum("deaths", "population"))
        .filter(pl.col("population") > 0)
        .with_columns((pl.col("deaths") / pl.col("population")).alias(VALUE))
    )
    diagnostics = []
    if by_age.filter(age_start=1)["deaths"].sum() >= _FEWEST_DEATHS:
        diagnostics += diagnose_first_age(by_age, origin)
    if (ratio := _level(by_age)) < 1 / 4:
        said = (
            f"{origin}: at ages 70 to 99 the death rates are {ratio:.2g} times those of a typical "
            "population. Check that the deaths are of all causes, and that the populations are "
            "for the same area and years."
        )
        diagnostics.append(Diagnostic("unusual_level", ratio, "warning", said))
    return diagnostics


def diagnose_first_age(rates: pl.DataFrame, origin: str) -> list[Diagnostic]:
    """Mortality halves from age 1 to age 2. From age 0 to age 1 it falls tenfold."""
    if rates["age_start"].min() != 1:
        return []
    first, second = (rates.filter(age_start=age).select(pl.mean(VALUE)).item() for age in (1, 2))
    if not second or first < 4 * second:
        return []
    said = (
        f"{origin}: the first age is 1, but mortality there is {first / second:.0f} times that at "
        "age 2, as in infancy. If the ages are numbered from 1, every rate is a year too late: "
        'subtract 1 in the file, or with "recode".'
    )
    return [Diagnostic("ages_from_one", first / second, "warning", said)]
