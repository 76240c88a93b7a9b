"""The step that follows a cohort through a life table, once for all the analyses of the pair."""

import numpy as np
import polars as pl

from lifeledger.api.expected_mortality import follow, located
from lifeledger.api.life_table import LifeTable
from lifeledger.lifetable_models.findings import InputError
from lifeledger.lifetable_models.grid import NotInTableError
from lifeledger.settings.cohorts import CohortSettings
from lifeledger.settings.expected_mortality import ExpectedMortalitySettings
from lifeledger.staging.cohort import read_cohort
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

_REVISION = 2


def prepare(entry: ExpectedMortalitySettings, context: Context) -> Prepared:
    cohort = context.input(entry.pairing.cohort_entry)
    table = context.input(entry.pairing.life_table_entry)

    def compute() -> Output:
        try:
            followed = follow(
                cohort.private("patients"),
                LifeTable.from_stored(table),
                entry.all_groups,
                cohort.facts.get("most_deprived"),
            )
        except NotInTableError as error:
            raise _in_the_file(error, entry, context) from None
        expected, coverage = followed.expected, followed.expected.coverage
        total = coverage.total or 1.0
        figures = {
            "person_years": coverage.total,
            "expected_deaths": float(expected.cumulative.sum()),
            "share_carried_year": coverage.carried_year / total,
            "share_before_first_year": coverage.before_first_year / total,
            "share_last_age": coverage.last_age / total,
        }
        hazards = {"pop_rate": expected.at_exit, "pop_cumhaz": expected.cumulative}
        return Output(
            tables={"coverage": pl.DataFrame(figures | {"all_groups": ",".join(entry.all_groups)})},
            diagnostics=followed.diagnostics,
            private={"expected": pl.DataFrame(hazards)},
            statistics=figures,
        )

    version = version_of(
        "expected_mortality", _REVISION, cohort.version, table.version, entry.all_groups
    )
    return Prepared(version, compute)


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
    paths = [path for setting in settings.files() for path in context.locate(setting)]
    rows = np.asarray(read_cohort(settings, paths).rows)[list(error.rows)]
    return located(named, " or ".join(path.name for path in paths), rows.tolist())
