"""The step that makes a version of a life table."""

import polars as pl

from lifeledger.sections.counts.api import Counts
from lifeledger.sections.life_tables.api import LifeTable, Staged, specify
from lifeledger.sections.life_tables.settings import LifeTableSettings
from lifeledger.sections.life_tables.staging import read_life_table
from lifeledger.store.step import Context, Output, Prepared


def prepare(entry: LifeTableSettings, context: Context) -> Prepared:
    inputs = {need.section: context.input(need) for need in entry.needs()}
    if "counts" in inputs:
        staged: Staged = Counts.from_stored(inputs["counts"], entry.by)
    else:
        staged = read_life_table(entry, context.locate(str(entry.location))).closed_by(
            entry.closure
        )
    standard = LifeTable.from_stored(inputs["life_tables"]) if "life_tables" in inputs else None
    specification = specify(staged, entry, standard)

    def compute() -> Output:
        context.progress(
            f"Making the table from {specification.data.height:,} cells ({specification.method})"
        )
        table = LifeTable.made(specification)
        context.progress("Working out intervals")
        kept = {
            "data": specification.data,
            "standard": specification.standard,
            "traits": specification.traits,
        }
        return Output(
            tables=table.tables(),
            diagnostics=table.diagnostics,
            private={name: frame for name, frame in kept.items() if frame is not None},
            facts=table.facts,
            statistics=_statistics(table),
        )

    return Prepared(specification.version(), compute, specification.input_hash, staged.diagnostics)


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
