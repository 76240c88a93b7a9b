"""How areas got their region and deprivation, in words."""

from collections.abc import Iterator

from lifeledger.display.phrases import joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    areas = tables["areas"]
    gives = [name for name in ("region", "deprivation") if areas[name].count()]
    yield (
        f'The look-up "{entry.name}" (version {entry.version}) gave {areas["area"].n_unique():,} '
        f"areas their {joined(gives)}."
    )
    parts = [{**entry.written, **part} for part in entry.written.get("periods") or [{}]]
    if any(part.get("deprivation") for part in parts):
        yield (
            f"Areas were ranked by score, the highest first, and put in "
            f"{areas['deprivation'].max()!s} groups of about equal population, each area in the "
            "group that holds its midpoint."
        )
    if areas["year_from"].count() or areas["year_to"].count():
        yield "Counts took the look-up of their own year, and patients that of their diagnosis."
