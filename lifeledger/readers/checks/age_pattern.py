"""Warns of mortality that no population has: at the wrong level, or a year out of step."""

from collections.abc import Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.lengthen import VALUE

_FEWEST_DEATHS = 30
_SURELY_SOME = 50  # typical deaths; even at a quarter of that rate, none is beyond chance


def _typical_rate(age: pl.Expr) -> pl.Expr:
    return 0.01 * (0.09 * (age - 60)).exp()


def times_typical(by_age: pl.DataFrame) -> float:
    """The median ratio to typical mortality; 1 if the table is too flat to be a real one."""
    age, value = pl.col("age_start"), pl.col(VALUE)
    adults = by_age.filter(age.is_between(40, 99))
    if adults.height > 1 and adults[VALUE][-1] > 1.5 * adults[VALUE][0]:
        return float(adults.select((value / _typical_rate(age)).median()).item())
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


def diagnose_counts(
    counts: pl.DataFrame, dimensions: Sequence[str], origin: str
) -> list[Diagnostic]:
    """Extracts of one cause look just like those of all deaths."""
    by_age = _by_age(counts)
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
    else:
        diagnostics += _diagnose_absent_deaths(counts, dimensions, min(ratio, 1), origin)
    return diagnostics


def _diagnose_absent_deaths(
    counts: pl.DataFrame, dimensions: Sequence[str], ratio: float, origin: str
) -> list[Diagnostic]:
    """No deaths where there would be dozens, as when `absent_is_zero` fills a missing block."""
    age = pl.col("age_start")
    if not (counts["deaths"] == 0).any() or not counts["deaths"].sum():
        return []
    typical = ratio * _typical_rate(age.clip(upper_bound=95)) * (age >= 50)
    for keys in (["year", *dimensions], ["year", "sex", "age_start"]):
        sums = counts.group_by(keys).agg(pl.sum("deaths"), (pl.col("population") * typical).sum())
        absent = sums.filter(pl.col("deaths") == 0, pl.col("population") > _SURELY_SOME).sort(keys)
        if absent.height:
            first = ", ".join(f"{name} {absent[name][0]}" for name in keys)
            said = (
                f"{origin}: there are no deaths in {first.replace('age_start', 'the band from')}"
                f"{f' and {absent.height - 1:,} more' * (absent.height > 1)}, where a typical "
                f"population would have about {absent['population'][0]:,.0f}. Rates are too low "
                "if they are missing: check that the file is whole."
            )
            return [Diagnostic("absent_deaths", absent.height, "warning", said)]
    return []


def times_typical_in_old_age(counts: pl.DataFrame) -> float:
    return _level(_by_age(counts))


def _by_age(counts: pl.DataFrame) -> pl.DataFrame:
    return (
        counts.group_by("age_start")
        .agg(pl.sum("deaths", "population"))
        .filter(pl.col("population") > 0)
        .with_columns((pl.col("deaths") / pl.col("population")).alias(VALUE))
    )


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
