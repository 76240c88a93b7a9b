"""Counts to directly standardised rates."""

from lifeledger.sections.counts.api import Counts
from lifeledger.sections.standardised_rates.api import standardise
from lifeledger.sections.standardised_rates.section import SECTION
from lifeledger.sections.standardised_rates.settings import StandardisedRatesSettings
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import hashed_settings


def prepare(entry: StandardisedRatesSettings, context: Context) -> Prepared:
    (stored,) = map(context.input, entry.needs())

    def compute() -> Output:
        counts = Counts.from_stored(stored, entry.by)
        result = standardise(counts.frame, counts.dimensions, entry)
        return Output(tables=result.tables(), diagnostics=result.diagnostics)

    settings = hashed_settings(entry, without=["counts"])
    return Prepared(SECTION.version(stored.version, settings), compute)
