"""Publishers' formats. Each module has `recognises(table)` and `adapt(table) -> Table`.

Adapting gives a table the headings and labels of an ordinary one, and adds to `Table.found` the
settings that the publisher's custom implies. The user's own settings win over those.
"""

from dataclasses import replace
from typing import Protocol

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.known import cdc_wonder, eurostat, hmd, ons_life_tables, popmort, un_wpp
from lifeledger.readers.table import Table


class KnownFormat(Protocol):
    def recognises(self, table: Table) -> bool: ...

    def adapt(self, table: Table) -> Table: ...


KNOWN: dict[str, KnownFormat] = {
    "hmd": hmd,
    "ons_life_tables": ons_life_tables,
    "cdc_wonder": cdc_wonder,
    "un_wpp": un_wpp,
    "eurostat": eurostat,
    "popmort": popmort,
}


def adapted(tables: list[Table], named: str | None) -> list[Table]:
    """The tables, each adapted if its format is known. `named` is the setting `format`."""
    result = []
    for table in tables:
        name = next((name for name, known in KNOWN.items() if known.recognises(table)), None)
        name = None if table.format == "stated" else name
        if name is not None:
            table = KNOWN[name].adapt(table)
        result.append(replace(table, format=name or table.found.get("format", table.format)))
    if named in (*KNOWN, "ratetable"):
        if not (matching := [table for table in result if table.format == named]):
            raise InputError(
                f'{tables[0].file_name}: it does not have the layout of format "{named}". '
                'Check the file, or remove "format".'
            )
        return matching
    return result
