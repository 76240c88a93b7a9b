"""A cohort and a life table to standardised mortality ratios."""

from lifeledger.api.life_table import LifeTable
from lifeledger.api.mortality_ratio import compare_deaths, given_hazard
from lifeledger.api.table_uncertainty import TableFlags
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.settings.mortality_ratio import MortalityRatioSettings
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

_REVISION = 2


def prepare(entry: MortalityRatioSettings, context: Context) -> Prepared:
    (cohort,) = map(context.input, entry.needs())
    pairing = next(iter(entry.pairings()), None)
    stored_table = None if pairing is None else context.input(pairing.life_table_entry)

    def compute() -> Output:
        patients = cohort.private("patients")
        if pairing is None or stored_table is None:
            expected, paths, flags = given_hazard(patients), None, TableFlags()
        else:
            table = LifeTable.from_stored(stored_table)
            expected = given_hazard(context.input(pairing.expected_entry).private("expected"))
            paths, flags = Paths.of(table.grid(), patients, entry.all_groups), TableFlags.of(table)
        result = compare_deaths(patients, expected, paths, entry, flags)
        return Output(tables=result.tables(), diagnostics=(*flags.findings(), *result.diagnostics))

    settings = entry.model_dump(mode="json", exclude={"cohort", "life_table"})
    table_version = None if stored_table is None else stored_table.version
    version = version_of("mortality_ratio", _REVISION, cohort.version, table_version, settings)
    return Prepared(version, compute)
