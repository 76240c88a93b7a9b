"""Setting the figures of two versions of a result table side by side."""

import polars as pl

from lifeledger.pipeline.store import Stored
from lifeledger.suppression import suppress

_NAMES = {"counts", "cohort", "analysis", "life_table", "version", "result_version"}
_NOT_KEYS = _NAMES | {
    "life_table_version",
    "message",
    "knots",
    "breakpoints",
    "status",
    "caution",
    "note",
    "suppression_reason",
    # How a row was computed. A change to one of these is what the two sides are compared for.
    *("estimator", "baseline", "correction", "criterion", "rule"),
}
_NUMERIC_KEYS = {
    *("year", "deprivation", "age", "age_start", "age_end", "age_from", "age_to"),
    *("time", "given", "cycle", "draw"),
}
_FIGURES = {
    "counts": ("deaths", "population"),
    "life_tables": ("rate",),
    "exclusions": ("n",),
    "excess_fits": ("n", "deaths", "loglik"),
    "background_mortality": ("probability",),
}
COLUMNS = {"figure": pl.String, "row": pl.String, "before": pl.Float64, "after": pl.Float64}


def side_by_side(table: str, before: Stored, after: Stored) -> pl.DataFrame:
    """The chief figures of a table in each version, null in one that lacks the row."""
    sides = [_long(table, stored) for stored in (before, after)]
    keys = ["figure", "row", "repeat"]
    joined = sides[0].join(
        sides[1], on=keys, how="full", coalesce=True, maintain_order="left_right"
    )
    return joined.select("figure", "row", before="value", after="value_right")


def _long(table: str, stored: Stored) -> pl.DataFrame:
    frame = suppress(stored.table(table)) if table in stored.row_counts else pl.DataFrame()
    figures = [name for name in _FIGURES.get(table, ("estimate",)) if name in frame.columns]
    if not figures:
        schema = {"figure": pl.String, "row": pl.String, "value": pl.Float64, "repeat": pl.Int64}
        return pl.DataFrame(schema=schema)
    # An extrapolation is of one model, which a revision may change.
    not_keys = _NOT_KEYS | ({"model"} if stored.origin.section == "extrapolation" else set())
    keys = [
        pl.lit(f"{name}=") + _as_text(name, kind)
        for name, kind in frame.schema.items()
        if name in _NUMERIC_KEYS or (kind == pl.String and name not in not_keys)
    ]
    row = pl.concat_str(keys or [pl.lit("all")], separator=" ", ignore_nulls=True)
    return (
        frame.select(pl.col(figures).cast(pl.Float64), row=row)
        .unpivot(index="row", variable_name="figure")
        .with_columns(repeat=pl.int_range(pl.len()).over("figure", "row"))
    )


def _as_text(name: str, kind: pl.DataType) -> pl.Expr:
    if kind.is_float():
        return pl.col(name).round(6).cast(pl.String).str.strip_suffix(".0")
    return pl.col(name).cast(pl.String)
