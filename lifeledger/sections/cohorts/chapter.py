"""A cohort's chapter."""

from collections.abc import Iterator
from functools import partial

from lifeledger.display.blocks import Block, Chart, count, figure, listing, percent, text
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.cohorts import figures

TABLES = ("exclusions", "imputed_columns")


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("From the file to the analysis.", partial(figures.chief, tables))
    yield listing(
        "Every rule in force, in order. A row counts under the first that excludes it.",
        "exclusions",
        tables["exclusions"].sort("step"),
        text("Rule", "reason"),
        figure("Excluded", "n", count),
        figure("Remaining", "remaining", count),
    )
    if (imputed := tables["imputed_columns"]).height:
        yield listing(
            "Missing values were imputed, assuming that they are missing at random.",
            "imputed_columns",
            imputed.sort("variable"),
            text("Column", "variable"),
            figure("Missing", "n_missing", count),
            figure("Share", "share_missing", percent),
            figure("Imputations", "imputations", count),
            text("Predicted from survival and", "predictors"),
        )
