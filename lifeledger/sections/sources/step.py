"""The step of `[sources.NAME]`: read a table, and keep a snapshot of it."""

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.sections.sources.connectors import Connector, file_connector
from lifeledger.sections.sources.section import SECTION
from lifeledger.sections.sources.settings import SourceSettings
from lifeledger.sections.sources.snapshot import spool
from lifeledger.store.step import Context, Prepared


def prepare(entry: SourceSettings, context: Context) -> Prepared:
    diagnostics: list[Diagnostic] = []
    if entry.reads_database():
        from lifeledger.sections.sources.database import Database

        connector: Connector = Database(entry)
    else:
        connector = file_connector(entry, context.locate(entry.files()[0]), diagnostics)
    rows = spool(connector.batches(), context.scratch(), entry.text)
    if rows.height == 0:
        diagnostics.append(Diagnostic("no_rows", 0, "warning", "The table has no rows."))
    content = rows.content_hash()
    return Prepared(SECTION.version(content), lambda: rows.output("source"), content, diagnostics)
