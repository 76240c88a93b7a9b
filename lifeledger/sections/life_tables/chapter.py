"""A life table's chapter."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Chart, Listing, ListingColumn, Row, decimals, figure
from lifeledger.display.tables import Tables, matching
from lifeledger.display.version import Version
from lifeledger.sections.life_tables import deaths_figures, expectancy_figures, figures
from lifeledger.sections.life_tables.expectancy_figures import GROUP
from lifeledger.sections.life_tables.settings import LifeTableSettings
from lifeledger.sections.life_tables.years import last_year_with_data

TABLES = (
    "life_tables",
    "life_expectancy",
    "life_table_fits",
    "life_table_residuals",
    "inequality",
    "inequality_by_cause",
    "shock_deaths",
    "birth_cohort_effects",
)
_MEASURES = {
    "sii": "Slope index, years",
    "rii": "Relative index",
    "gap": "Gap, least minus most deprived, years",
}


def blocks(entry: Version, tables: Tables) -> Iterator[Block]:
    has_limits = tables["life_tables"]["rate_upper"].is_not_null().any()
    settings = entry.settings(LifeTableSettings)
    level = parts.level(settings.confidence)
    limits = f", with {level} intervals" if has_limits else ""
    subject = "Fitted and observed death" if tables["life_table_residuals"].height else "Death"
    span = years(*settings.years) if settings.years else "all years"
    pooled = f"{span}, pooled" if settings.pool_years else ""
    yield Chart(f"{subject} rates{limits}.", partial(figures.chief, tables, pooled))
    yield Chart("Residuals of every cell of the counts.", partial(figures.residuals, tables))
    caption = "The effect of year of birth on death rates."
    yield Chart(caption, partial(deaths_figures.birth_cohorts, tables))
    if entry.method != "observed":
        yield _fits(tables, pooled)
    several_years = tables["life_tables"]["year"].n_unique() > 1
    for dimension, by in _splits(tables).items():
        caption = f"Life expectancy{by}"
        is_ranked = dimension == "deprivation" and entry.most_deprived is not None
        direction = f" Level {entry.most_deprived} is the most deprived." * is_ranked
        draw = partial(expectancy_figures.over_time, tables, dimension)
        yield Chart(f"{caption} over time{limits}.{direction}", draw)
        if dimension and (dimension != "deprivation" or not several_years):
            draw = partial(expectancy_figures.between_groups, tables, dimension, pooled)
            yield Chart(f"{caption}{limits}.{direction}", draw)
    year = last_year_with_data(tables["life_tables"])
    when = pooled or year
    yield _expectancy(tables, year, f"{when}{limits}")
    caption = f"The slope index of inequality in life expectancy{limits}."
    yield Chart(caption, partial(expectancy_figures.inequality, tables))
    yield _inequality(tables, year, f"{when}{limits}")
    yield from _causes(tables, pooled)
    yield from _shocks(tables, limits)


def _causes(tables: Tables, pooled: str) -> Iterator[Block]:
    rows = deaths_figures.latest_by_cause(tables)
    if rows.is_empty():
        return
    caption = (
        "Years of the gap in life expectancy, least minus most deprived, that each cause makes in "
        f"{pooled or rows['year'][0]}."
    )
    yield Chart(caption, partial(deaths_figures.gap_by_cause, tables))
    sums = rows.group_by("sex", "cause", "converged", "at_boundary").agg(pl.col("years").sum())
    yield parts.listing(
        caption,
        "inequality_by_cause",
        sums.sort("years", "cause", "sex", descending=[True, False, False]),
        parts.text("Cause", "cause"),
        ListingColumn("Sex", lambda row: row["sex"] or "both"),
        figure("Years", "years", decimals(2)),
    )


def _shocks(tables: Tables, limits: str) -> Iterator[Block]:
    if tables["shock_deaths"].is_empty():
        return
    caption = f"Deaths above the trend in shock years{limits}."
    yield Chart(caption, partial(deaths_figures.shock_deaths, tables))
    yield parts.listing(
        caption,
        "shock_deaths",
        matching(tables["shock_deaths"], dict.fromkeys(tables.dimensions())).sort("year", "sex"),
        parts.key("Year", "year"),
        ListingColumn("Sex", lambda row: row["sex"] or "both"),
        figure("Observed", "observed", decimals(0)),
        figure("Expected", "expected", decimals(0)),
        parts.interval("Above the trend", decimals(0)),
    )


def _splits(tables: Tables) -> dict[str | None, str]:
    """Each dimension on its own, or all at once for a ready-made table, which has no totals."""
    dimensions = tables.dimensions()
    if not dimensions:
        return {None: ""}
    if not any(tables["life_tables"][name].has_nulls() for name in dimensions):
        return {dimensions[-1]: f" by {' and '.join(dimensions)}"}
    return {name: f" by {name}" for name in dimensions}


def _fits(tables: Tables, pooled: str) -> Listing:
    has_dispersion = tables["life_table_fits"]["dispersion"].is_not_null().any()
    return parts.listing(
        "The fits." + " Dispersion is about 1 for Poisson counts." * has_dispersion,
        "life_table_fits",
        tables["life_table_fits"],
        ListingColumn("Sex", lambda row: row["sex"] or "both"),
        ListingColumn("Years", lambda row: pooled or years(row["first_year"], row["last_year"])),
        figure("Cells", "n_cells", parts.count),
        figure("Deaths", "deaths", decimals(0)),
        figure("Fitted deaths", "fitted_deaths", decimals(0)),
        figure("Deviance", "deviance", decimals(1)),
        figure("Parameters", "n_parameters", parts.count),
        figure("AIC", "aic", decimals(1)),
        figure("Dispersion", "dispersion", decimals(2)),
    )


def years(first: int | None, last: int | None) -> str:
    return f"{first or ''}" if first == last else f"{first} to {last}"


def _expectancy(tables: Tables, year: int, when: str) -> Listing:
    """A line for each group, with the sexes side by side."""
    by_margin = [expectancy_figures.margins(tables, each) for each in _splits(tables)]
    rows = pl.concat(by_margin).filter(year=year)
    found = {(row[GROUP], row["sex"]): row for row in rows.iter_rows(named=True)}

    def cell(line: Row, sex: str | None) -> str | None:
        if (row := found.get((line[GROUP], sex))) is None:
            return None
        if row["caution"]:
            return f"not shown: {row['caution']}"
        written = parts.with_limits(row["estimate"], row, decimals(1))
        return f"{written}, predicted" if row["status"] == "predicted" else written

    age = rows["age"].first() or "birth"
    return parts.listing(
        f"Life expectancy in years at {age!s}, in {when}.",
        "life_expectancy",
        rows.unique(GROUP, keep="first", maintain_order=True),
        ListingColumn("Group", lambda row: row[GROUP] or "all together"),
        *(
            ListingColumn((sex or "both sexes").capitalize(), partial(cell, sex=sex), True)
            for sex in rows["sex"].unique().sort()
        ),
    )


def _inequality(tables: Tables, year: int, when: str) -> Listing:
    others = [name for name in tables.dimensions() if name != "deprivation"]
    rows = matching(tables["inequality"], {"year": year})
    overall = matching(rows, dict.fromkeys(others))

    def estimate(row: Row) -> str | None:
        return parts.with_limits(
            row["estimate"], row, decimals(3 if row["measure"] == "rii" else 1)
        )

    return parts.listing(
        f"Inequality in life expectancy in {when}.",
        "inequality",
        overall if overall.height else rows,
        ListingColumn("Sex", lambda row: row["sex"] or "both"),
        ListingColumn(
            "Group", lambda row: figures.group_name({name: row.get(name) for name in others})
        ),
        ListingColumn("Measure", lambda row: _MEASURES.get(row["measure"], row["measure"])),
        ListingColumn("Estimate", estimate, True),
    )
