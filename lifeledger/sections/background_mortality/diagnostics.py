"""What background mortality assumed, and what the user should know about it, in words."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lifeledger.lifetable_models.background.cycles import LONGEST_LIFETIME, Cycles
from lifeledger.lifetable_models.background.population import Adjustment, StartingGroups
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.sections.background_mortality.markov import assumptions_frame, cycle_assumptions
from lifeledger.sections.background_mortality.settings import BackgroundMortalityOptions
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.lookup import rows_of
from lifeledger.sections.life_tables.uncertainty import TableFlags

# Years by which life years may differ from the table's life expectancy without a warning.
_AGREEMENT = 0.05
# A lifetime's open band should start at this age or later.
_OLD = 100
# Drawn limits may miss the given ones by this share of an arm, or by what rounding explains.
_LOPSIDED, _ROUNDING = 0.25, 1.05


def assumptions(
    table: LifeTable,
    population: StartingGroups,
    adjustment: Adjustment,
    options: BackgroundMortalityOptions,
    cycles: Cycles,
) -> pl.DataFrame:
    """Everything that a reviewer of the economic model needs, to do the sums again."""
    grid = population.grid
    rows = {
        "Population": "; ".join(map(grid.describe, dict.fromkeys(population.stratum.tolist()))),
        "Age at the start": _ages(population, options),
        "Rates": f"Cohort: from 1 January {population.year}, "
        f"ending with those of {grid.lasting_year}"
        if population.follows_calendar
        else f"Period: those of {population.year} for life",
        "Past the table's end": f"The rate of the open band, {grid.last_age}+, holds for life",
        "Adjustment": _adjustment(adjustment, options),
        "Probability": "1 - exp(-hazard summed over the cycle), across any birthday",
    }
    if options.male_share is not None:
        rows["Sex mix"] = f"{options.male_share * 100:g}% men at the start, shifting with survival"
    rows |= cause_assumptions(table) | cycle_assumptions(options, cycles.hazard.size)
    if options.draws:
        drawn = listing(_drawn(table, options)) or "nothing uncertain"
        rows["Draws"] = f"{options.draws:,}, with seed {options.seed}, of {drawn}"
    return assumptions_frame("background_mortality", rows)


def cause_assumptions(table: LifeTable) -> dict[str, str]:
    if not (causes := listing(table.without_causes, most=100)):
        return {}
    return {"Causes left out": f"The general population's rates have no deaths from {causes}"}


def diagnostics(
    table: LifeTable,
    population: StartingGroups,
    options: BackgroundMortalityOptions,
    cycles: Cycles,
    general: Cycles,
) -> Iterator[Diagnostic]:
    """Check the result against the table, and say where it rests on little."""
    yield from TableFlags.of(table).diagnostics()
    if options.horizon is None and options.rates == "period":
        yield from _against_the_table(table, population, float(general.life_years().sum()))
    yield from _past_the_table(population, cycles)
    kept = population.grid.lasting_year if population.follows_calendar else population.year
    if kept in table.shock_years:
        message = (
            f'The rates of {kept}, a shock year, are kept for life. Leave out "year", or set '
            'rates = "cohort" with a table whose "years" run past the shock.'
        )
        yield Diagnostic("shock_for_life", kept, "warning", message)
    if options.horizon is None and (left := float(cycles.survival[-1])) > 1e-4:
        message = (
            f"{left:.2%} are still alive after {LONGEST_LIFETIME:,} years, where the cycles stop. "
            'Check the ratio and the table\'s last rate, or set a "horizon".'
        )
        yield Diagnostic("survivors_at_end", left, "warning", message)
    if options.deale_observed is not None:
        lived = float(cycles.life_years().sum())
        within = " within the horizon" if options.horizon else ""
        message = (
            "DEALE is rough, since it takes mortality as constant with age. Added to the table's "
            f"own rates, its excess rate gives {lived:.2f} life years{within}; the observed "
            f"life expectancy is {options.deale_observed:g}."
        )
        yield Diagnostic("deale", lived, "warning", message)
    if options.draws:
        yield from _left_out_of_draws(table, options)
        yield from _lopsided_intervals(options)


def _against_the_table(
    table: LifeTable, population: StartingGroups, life_years: float
) -> Iterator[Diagnostic]:
    own = 0.0
    for stratum in np.unique(population.stratum):
        rows = rows_of(table, population.grid, int(stratum), population.year)
        expectancy = dict(rows.select("age", "ex").iter_rows())
        here = population.stratum == stratum
        for age, share in zip(population.age[here], population.share[here], strict=True):
            if expectancy.get(age) is None:
                return  # The table states no life expectancy at that age.
            own += float(share) * expectancy[age]
    agrees = abs(life_years - own) <= _AGREEMENT
    message = (
        f"Without any adjustment the cycles give {life_years:.3f} life years, and the table's own "
        f"life expectancy is {own:.3f}.{'' if agrees else ' Use shorter cycles.'}"
    )
    yield Diagnostic("table_life_expectancy", own, "ok" if agrees else "warning", message)


def _past_the_table(population: StartingGroups, cycles: Cycles) -> Iterator[Diagnostic]:
    grid, lived = population.grid, cycles.life_years()
    mean_age = population.age @ population.share + cycles.start
    share = float(lived[mean_age >= grid.last_age].sum() / lived.sum())
    if grid.last_age < _OLD and share > 0.05:
        message = (
            f"About {share:.0%} of the life years are lived in the table's open band, "
            f"{grid.last_age}+, where the rate no longer rises with age. Prefer a fitted table."
        )
        yield Diagnostic("open_band", share, "warning", message)
    if population.follows_calendar:
        last = grid.last_listed_year
        share = float(lived[population.year + cycles.start >= last + 1].sum() / lived.sum())
        if share > 0.05:
            message = (
                f"{share:.0%} of the life years fall after {last}, the table's last year, and "
                f"keep the rates of {grid.lasting_year}. For cohort rates, use a table that is "
                "projected further."
            )
            yield Diagnostic("carried_years", share, "warning", message)
    if grid.carried[population.year - grid.first_year]:
        message = f"The table's rates for {population.year} rest on no counts from that year."
        yield Diagnostic("carried_start_year", population.year, "warning", message)


def _left_out_of_draws(
    table: LifeTable, options: BackgroundMortalityOptions
) -> Iterator[Diagnostic]:
    fixed = {
        "the life table": not table.can_draw,
        "the mortality ratio": any(each.smr != 1 and not each.interval for each in options.ratios),
        "the excess rate": bool(options.excess_rate and not options.excess_rate_interval)
        or options.deale_observed is not None,
    }
    if names := [name for name, is_fixed in fixed.items() if is_fixed]:
        message = (
            f"No uncertainty is known for {listing(names)}, so the draws and intervals leave it "
            "out. A ratio or an excess rate takes an interval; a table needs to come from counts."
        )
        yield Diagnostic("fixed_in_draws", len(names), "warning", message)


def _lopsided_intervals(options: BackgroundMortalityOptions) -> Iterator[Diagnostic]:
    """A log-normal keeps an interval's width on the log scale, and centres it on the estimate."""
    given = [("the mortality ratio", each.smr, each.interval) for each in options.ratios]
    given.append(("the excess rate", options.excess_rate or 0, options.excess_rate_interval))
    for name, estimate, interval in given:
        if interval is None:
            continue
        lower, upper = interval
        stretch, moved = (upper / lower) ** 0.5, estimate / (lower * upper) ** 0.5
        if max(moved, 1 / moved) > max(stretch**_LOPSIDED, _ROUNDING):
            message = (
                f"The interval of {name}, {lower:g} to {upper:g}, is lopsided about {estimate:g} "
                f"on the log scale, so 95% of its draws run from {estimate / stretch:.3g} to "
                f"{estimate * stretch:.3g} instead. Give an interval that was worked out on the "
                "log scale."
            )
            yield Diagnostic("lopsided_interval", moved, "warning", message)


def _drawn(table: LifeTable, options: BackgroundMortalityOptions) -> list[str]:
    sources = {
        "the life table": table.can_draw,
        "the mortality ratio (log-normal)": any(each.interval for each in options.ratios),
        "the excess rate (log-normal)": options.excess_rate_interval is not None,
    }
    return [name for name, is_drawn in sources.items() if is_drawn]


def _ages(population: StartingGroups, options: BackgroundMortalityOptions) -> str:
    youngest, oldest = population.age.min(), population.age.max()
    if youngest == oldest:
        return f"{youngest:g}"
    mean = population.age @ population.share
    sd = np.sqrt((population.age - mean) ** 2 @ population.share)
    shape = "Normal" if options.start_age_sd else "As listed"
    return f"{shape}, from {youngest:g} to {oldest:g}: mean {mean:.2f}, standard deviation {sd:.2f}"


def _adjustment(adjustment: Adjustment, options: BackgroundMortalityOptions) -> str:
    def stated(value: float, interval: tuple[float, float] | None) -> str:
        return f"{value:g}" + (f" ({interval[0]:g} to {interval[1]:g})" if interval else "")

    parts = []
    if options.smr is not None:
        parts.append(f"times {stated(options.smr, options.smr_interval)}")
    parts += [
        f"times {stated(each.smr, each.interval)} from age {each.age:g}"
        for each in options.smr_by_age or ()
    ]
    if adjustment.excess_rate:
        parts.append(f"plus {stated(adjustment.excess_rate, options.excess_rate_interval)} a year")
    if options.deale_observed is not None:
        background = 1 / (1 / options.deale_observed - adjustment.excess_rate)
        parts.append(
            f"by DEALE from life expectancies of {options.deale_observed:g} and {background:.4g}"
        )
    if options.wane_years:
        parts.append("fading to nothing from year {:g} to year {:g}".format(*options.wane_years))
    return f"The rate {', '.join(parts)}" if parts else "None"
