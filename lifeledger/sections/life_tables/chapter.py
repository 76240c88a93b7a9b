"""A life table's chapter."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Chart, Listing, ListingColumn, Row, decimals, figure
from lifeledger.display.phrases import filed, joined, period, years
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
    year, length = last_year_with_data(tables["life_tables"]), settings.period_years
    all_pooled = f"{span}, pooled" if settings.pool_years else ""
    pooled = period(year, length) if length > 1 else all_pooled
    without = (
        f", without deaths from {joined(causes)}" if (causes := settings.without_causes) else ""
    )
    yield Chart(f"{subject} rates{limits}.", partial(figures.chief, tables, pooled))
    yield Chart("Residuals of every cell of the counts.", partial(figures.residuals, tables))
    caption = "The effect of year of birth on death rates."
    yield Chart(caption, partial(deaths_figures.birth_cohorts, tables))
    if entry.method != "observed":
        yield _fits(tables, all_pooled, length)
    several_years = tables["life_tables"]["year"].n_unique() > 1
    for dimension, by in _splits(tables).items():
        caption = f"Life expectancy{by}"
        is_ranked = dimension == "deprivation" and entry.most_deprived is not None
        direction = f" Level {entry.most_deprived} is the most deprived." * is_ranked
        draw = partial(expectancy_figures.over_time, tables, dimension)
        yield Chart(f"{caption} over time{without}{limits}.{direction}{filed(length)}", draw)
        if dimension and (dimension != "deprivation" or not several_years):
            draw = partial(expectancy_figures.between_groups, tables, dimension, pooled)
            yield Chart(f"{caption}{without}{limits}.{direction}", draw)
    when = f"{pooled or year}{without}"
    yield _expectancy(tables, year, f"{when}{limits}")
    if settings.future == "project":
        yield _projected(tables, year, f"{without}{limits}")
    caption = f"The slope index of inequality in life expectancy{without}{limits}.{filed(length)}"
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


def _fits(tables: Tables, pooled: str, length: int) -> Listing:
    def span(row: Row) -> str:
        first, last = row["first_year"], row["last_year"]
        return period(first, length) if length > 1 else pooled or years(first, last)

    has_dispersion = tables["life_table_fits"]["dispersion"].is_not_null().any()
    return parts.listing(
        "The fits." + " Dispersion is about 1 for Poisson counts." * has_dispersion,
        "life_table_fits",
        tables["life_table_fits"],
        ListingColumn("Sex", lambda row: row["sex"] or "both"),
        ListingColumn("Years", span),
        figure("Cells", "n_cells", parts.count),
        figure("Deaths", "deaths", decimals(0)),
        figure("Fitted deaths", "fitted_deaths", decimals(0)),
        figure("Deviance", "deviance", decimals(1)),
        figure("Parameters", "n_parameters", parts.count),
        figure("AIC", "aic", decimals(1)),
        figure("Dispersion", "dispersion", decimals(2)),
    )


def _expectancy(tables: Tables, year: int, when: str) -> Listing:
    by_margin = [expectancy_figures.margins(tables, each) for each in _splits(tables)]
    rows = pl.concat(by_margin).filter(year=year)
    return _by_sex(
        rows,
        GROUP,
        ListingColumn("Group", lambda row: row[GROUP] or "all together"),
        f"Life expectancy in years at {rows['age'].first() or 'birth'!s}, in {when}.",
    )


def _projected(tables: Tables, last_with_data: int, ending: str) -> Listing:
    """All groups together, in every tenth year and the last."""
    year = pl.col("year")
    rows = expectancy_figures.margins(tables, None).filter(
        year > last_with_data, (year % 10 == 0) | (year == year.max())
    )
    caption = f"Projected life expectancy in years at {rows['age'].first() or 'birth'!s}{ending}."
    return _by_sex(rows.sort("year"), "year", parts.key("Year", "year"), caption)


def _by_sex(rows: pl.DataFrame, key: str, first: ListingColumn, caption: str) -> Listing:
    """Life expectancy for each level of `key`, with the sexes side by side."""
    found = {(row[key], row["sex"]): row for row in rows.iter_rows(named=True)}

    def cell(line: Row, sex: str | None) -> str | None:
        if (row := found.get((line[key], sex))) is None:
            return None
        if row["caution"]:
            return f"not shown: {row['caution']}"
        written = parts.with_limits(row["estimate"], row, decimals(1))
        return f"{written}, predicted" if row["status"] == "predicted" else written

    return parts.listing(
        caption,
        "life_expectancy",
        rows.unique(key, keep="first", maintain_order=True),
        first,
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
