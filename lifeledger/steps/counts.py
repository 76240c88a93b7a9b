"""The step of `[counts.NAME]`: read, test and publish deaths and populations."""

from lifeledger.settings.counts import CountsSettings
from lifeledger.staging.counts import read_counts
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import content_hash, version_of


def prepare(entry: CountsSettings, context: Context) -> Prepared:
    counts = read_counts(entry, context.locate)
    frame, input_hash = counts.frame, content_hash(counts.frame)
    output = Output(
        tables={"counts": frame},
        facts={"dimensions": list(counts.dimensions), "most_deprived": counts.most_deprived},
        statistics={
            "cells": frame.height,
            "deaths": float(frame["deaths"].sum()),
            "person_years": float(frame["population"].sum()),
        },
    )
    version = version_of("counts", input_hash, counts.most_deprived)
    return Prepared(version, lambda: output, input_hash, counts.notes)
