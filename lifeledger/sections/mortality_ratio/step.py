"""A cohort and a life table to standardised mortality ratios."""

from lifeledger.sections.expected_mortality.api import Followed
from lifeledger.sections.mortality_ratio.api import compare_deaths
from lifeledger.sections.mortality_ratio.section import SECTION
from lifeledger.sections.mortality_ratio.settings import MortalityRatioSettings
from lifeledger.settings.entry import Reference
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import hashed_settings


def prepare(entry: MortalityRatioSettings, context: Context) -> Prepared:
    cohort = context.input(Reference.parse("cohorts", entry.cohort))
    pairing = next(iter(entry.pairings()), None)
    table_version = pairing and context.input(pairing.life_table_entry).version

    def compute() -> Output:
        followed = Followed.from_stored(context, entry.cohort, pairing)
        result = compare_deaths(followed, entry)
        return Output(tables=result.tables(), diagnostics=result.diagnostics)

    settings = hashed_settings(entry, without=["cohort", "life_table"])
    return Prepared(SECTION.version(cohort.version, table_version, settings), compute)
