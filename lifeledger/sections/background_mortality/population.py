"""Find in a life table the people whom background mortality's settings describe."""

from dataclasses import replace

import numpy as np

from lifeledger.lifetable_models.background.population import StartingGroups, normal_ages
from lifeledger.lifetable_models.background.table_hazard import hazard_per_rate
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, RateGrid
from lifeledger.sections.background_mortality.settings import BackgroundMortalityOptions
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.lookup import find_stratum, find_year


def modelled_population(
    table: LifeTable, options: BackgroundMortalityOptions
) -> tuple[StartingGroups, Flags, Floats]:
    """The groups, which of them are men, and what turned the table's rates into their hazards."""
    grid = table.grid()
    ages, age_shares = _ages(grid, options)
    sexes: dict[str | None, float] = {options.sex: 1.0}
    if options.male_share is not None:
        sexes = {"male": options.male_share, "female": 1 - options.male_share}
    sexes = {sex: share for sex, share in sexes.items() if share > 0}
    levels = {"deprivation": options.deprivation, "region": options.region, **options.levels}
    strata = [find_stratum(grid, {"sex": sex, **levels}) for sex in sexes]
    per_rate = hazard_per_rate(table.frame, grid.dimensions, grid.held_year)
    population = StartingGroups(
        grid=replace(grid, rates=grid.rates * per_rate),
        stratum=np.repeat(strata, ages.size),
        age=np.tile(ages, len(sexes)),
        share=np.outer(list(sexes.values()), age_shares).ravel(),
        year=find_year(table, options.year),
        follows_calendar=options.rates == "cohort",
    )
    return population, np.repeat([sex == "male" for sex in sexes], ages.size), per_rate


def _ages(grid: RateGrid, options: BackgroundMortalityOptions) -> tuple[Floats, Floats]:
    if options.start_age is not None and options.start_age_sd is not None:
        lowest, highest = options.start_age_range or (
            min(grid.first_age, options.start_age),
            max(grid.last_age, options.start_age, 110),
        )
        ages, shares = normal_ages(options.start_age, options.start_age_sd, lowest, highest)
    else:
        given = np.array(options.start_ages or [options.start_age], float)
        ages, index = np.unique(given, return_inverse=True)
        shares = np.bincount(index, options.start_age_weights).astype(np.float64)
    ages, shares = ages[shares > 0], shares[shares > 0]
    if ages[0] < grid.first_age:
        raise InputError(
            f"The model starts at age {ages[0]:g}, but the life table starts at {grid.first_age}. "
            "Start later, or use a table with younger ages."
        )
    if ages[0] < options.ratios[0].age:
        raise InputError(
            f'The model starts at age {ages[0]:g}, but "smr_by_age" starts at '
            f"{options.ratios[0].age:g}. Add a ratio for the younger ages."
        )
    return ages, shares / shares.sum()
