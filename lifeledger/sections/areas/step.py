"""The step of `[areas.NAME]`: read, test and publish a look-up."""

from lifeledger.sections.areas.api import Areas, areas_from
from lifeledger.sections.areas.section import SECTION
from lifeledger.sections.areas.settings import AreasSettings, UsesAreas
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import content_hash


def prepare(entry: AreasSettings, context: Context) -> Prepared:
    areas = areas_from(entry, context.locate)
    input_hash = content_hash(areas.frame)
    output = Output(
        tables=areas.tables(),
        facts={"most_deprived": areas.most_deprived},
        statistics={"areas": areas.frame["area"].n_unique()},
    )
    version = SECTION.version(input_hash, areas.most_deprived)
    return Prepared(version, lambda: output, input_hash, areas.diagnostics)


def look_up_of(entry: UsesAreas, context: Context) -> Areas | None:
    """For the step of an entry that may name one."""
    return None if entry.look_up is None else Areas.from_stored(context.input(entry.look_up))
