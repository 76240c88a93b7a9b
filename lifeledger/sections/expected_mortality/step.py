"""The step that follows a cohort through a life table, once for all the analyses of the pair."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import NotInTableError
from lifeledger.sections.cohorts.api import Cohort, cohort_from
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.expected_mortality.api import follow, hazards_of, located
from lifeledger.sections.expected_mortality.look_ups import look_ups_differ
from lifeledger.sections.expected_mortality.section import SECTION
from lifeledger.sections.expected_mortality.settings import ExpectedMortalitySettings
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.store.step import Context, Output, Prepared


def prepare(entry: ExpectedMortalitySettings, context: Context) -> Prepared:
    cohort = context.input(entry.pairing.cohort_entry)
    table = context.input(entry.pairing.life_table_entry)

    def compute() -> Output:
        try:
            expected, diagnostics = follow(
                Cohort.from_stored(cohort), LifeTable.from_stored(table), entry.all_groups
            )
        except NotInTableError as error:
            raise _in_the_file(error, entry, context) from None
        coverage = expected.coverage
        total = coverage.total or 1.0
        figures = {
            "person_years": coverage.total,
            "expected_deaths": float(expected.cumulative.sum()),
            "share_carried_year": coverage.carried_year / total,
            "share_before_first_year": coverage.before_first_year / total,
            "share_last_age": coverage.last_age / total,
        }
        return Output(
            tables={"coverage": pl.DataFrame(figures | {"all_groups": ",".join(entry.all_groups)})},
            diagnostics=diagnostics,
            private={"expected": hazards_of(expected)},
            statistics=figures,
        )

    return Prepared(
        SECTION.version(cohort.version, table.version, entry.all_groups),
        compute,
        diagnostics=look_ups_differ(context, entry.pairing),
    )


def _in_the_file(
    error: NotInTableError, entry: ExpectedMortalitySettings, context: Context
) -> InputError:
    """Read the cohort again for its row numbers, which are no part of a version."""
    named = NotInTableError(
        str(error).replace("the life table", f'life table "{entry.life_table}"', 1)
    )
    settings = context.entry(entry.pairing.cohort_entry)
    if not isinstance(settings, CohortSettings):
        return InputError(f'Cohort "{entry.cohort}": {named}')
    if settings.needs() or settings.sources():  # they are not among this step's inputs
        stored = context.input(entry.pairing.cohort_entry).private("rows").to_series()
        place = f'Cohort "{entry.cohort}", as it was when this version was first read'
        return located(named, place, sorted(stored.gather(list(error.rows))))
    paths = [path for setting in settings.files() for path in context.locate(setting)]
    rows = np.asarray(cohort_from(settings, paths).rows)[list(error.rows)]
    return located(named, " or ".join(path.name for path in paths), rows.tolist())
