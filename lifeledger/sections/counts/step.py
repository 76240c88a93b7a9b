"""The step of `[counts.NAME]`: read, test and publish deaths and populations."""

from lifeledger.sections.areas.step import look_up_of
from lifeledger.sections.counts.api import Counts, counts_from
from lifeledger.sections.counts.section import SECTION
from lifeledger.sections.counts.settings import CountsSettings
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import content_hash, version_of


def prepare(entry: CountsSettings, context: Context) -> Prepared:
    counts = counts_from(entry, context.locate, look_up_of(entry, context))
    frame, input_hash = counts.frame, _content_hash(counts)
    areas = {} if counts.areas is None else {"areas": counts.areas}
    output = Output(
        tables=counts.tables(),
        private=areas,
        facts={
            "dimensions": list(counts.dimensions),
            "most_deprived": counts.most_deprived,
            "by_area": bool(areas),
        },
        statistics={
            "cells": frame["population"].count(),
            "deaths": float(frame["deaths"].sum()),
            "person_years": float(frame["population"].sum()),
        },
    )
    version = SECTION.version(input_hash, counts.most_deprived)
    return Prepared(version, lambda: output, input_hash, counts.diagnostics)


def _content_hash(counts: Counts) -> str:
    """Counts by area are hashed a year and a sex at a time, since sorting copies its rows."""
    if counts.areas is None:
        return content_hash(counts.frame)
    slices = counts.frame.select("year", "sex").unique().sort("year", "sex").rows()
    hashes = [content_hash(counts.frame.filter(year=year, sex=sex)) for year, sex in slices]
    return version_of(hashes, content_hash(counts.areas))
