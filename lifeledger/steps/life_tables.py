"""The step that makes a version of a life table."""

import polars as pl

from lifeledger.api.life_table import LifeTable
from lifeledger.api.life_table_fitted import Fitted
from lifeledger.api.life_table_recipe import Recipe
from lifeledger.settings.entry import Reference
from lifeledger.settings.life_tables import LifeTableSettings
from lifeledger.staging.life_table import read_life_table
from lifeledger.steps.step import Context, Output, Prepared


def prepare(entry: LifeTableSettings, context: Context) -> Prepared:
    notes = []
    if entry.counts is not None:
        counts = context.input(Reference.parse("counts", entry.counts))
        facts = counts.facts
        recipe = Recipe.of(
            counts.table("counts"), facts["dimensions"], facts["most_deprived"], entry
        )
    else:
        staged = read_life_table(entry, context.locate(str(entry.path)))
        notes = list(staged.notes_under(entry.closure))
        recipe = Recipe.of(staged.frame, staged.dimensions, staged.most_deprived, entry)
    if entry.standard is not None:
        standard = LifeTable.from_stored(
            context.input(Reference.parse("life_tables", entry.standard))
        )
        recipe = recipe.with_standard(standard.frame, standard.dimensions)

    def compute() -> Output:
        context.progress(f"Making the table from {recipe.data.height:,} cells ({recipe.method})")
        fitted = Fitted(recipe, recipe.make())
        context.progress("Working out intervals")
        table = LifeTable(fitted)
        inputs = {"data": recipe.data, "standard": recipe.standard}
        return Output(
            tables=table.tables(),
            diagnostics=table.diagnostics,
            private={name: frame for name, frame in inputs.items() if frame is not None},
            facts=fitted.facts,
            statistics=_statistics(table),
        )

    return Prepared(recipe.version(), compute, recipe.input_hash, notes)


def _statistics(table: LifeTable) -> dict[str, float]:
    """Life expectancy at the first age in the last year for each sex, and the fits' totals."""
    rows = table.frame.filter(
        pl.col("age") == pl.col("age").min(),
        pl.col("year") == pl.col("year").max(),
        *(pl.col(name).is_null() for name in table.dimensions if name != "sex"),
    )
    found = {f"life_expectancy_{sex or 'all'}": ex for sex, ex in rows.select("sex", "ex").rows()}
    if (fits := table.tables().get("life_table_fits")) is not None:
        for name in ("deviance", "aic", "n_parameters"):
            if not fits[name].has_nulls():
                found[name] = float(fits[name].sum())
    return found
