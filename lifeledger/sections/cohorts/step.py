"""The step that stages a cohort. Only counts of its patients are published."""

from typing import Any

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.areas.step import look_up_of
from lifeledger.sections.cohorts.api import Cohort, cohort_from
from lifeledger.sections.cohorts.look_ups import LookUps
from lifeledger.sections.cohorts.section import SECTION
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.sites import grouping_from
from lifeledger.settings.entry import Reference
from lifeledger.store.step import ROWS, Context, Output, Prepared
from lifeledger.store.versions import content_hash


def prepare(entry: CohortSettings, context: Context) -> Prepared:
    cohort = _read(entry, context)
    patients = content_hash(cohort.frame)
    private = {"patients": cohort.frame, "rows": cohort.rows.to_frame()}
    imputation: list[object] = [cohort.missing.rows()] if cohort.missing.height else []
    if cohort.completions is not None:
        values = private["imputations"] = cohort.completions.values
        # With the rows that they fill, since equal rows may change places.
        filled = cohort.frame[values["position"]].rename(lambda name: f" {name}")
        imputation.append(content_hash(filled.hstack(values.drop("position"))))
    facts = _facts(cohort)
    output = Output(
        tables=cohort.tables(),
        private=private,
        facts=facts,
        statistics={
            "patients": cohort.frame.height,
            "deaths": float((cohort.frame["status"] == 1).sum()),
            "excluded": float(cohort.exclusions["n"].sum()),
        },
    )
    version = SECTION.version(patients, cohort.exclusions.rows(), facts, *imputation)
    return Prepared(version, lambda: output, input_hash=patients, diagnostics=cohort.diagnostics)


def _read(entry: CohortSettings, context: Context) -> Cohort:
    if entry.location is None:
        raise InputError(
            f'cohorts.{context.name} names no table. Add path = "patients.csv", or "source".'
        )
    grouping = None
    if name := entry.site_table:
        table = context.input(Reference.parse("sources", name)).private(ROWS)
        grouping = grouping_from(table, f'Source "{name}"')
    look_ups = LookUps(grouping, look_up_of(entry, context))
    return cohort_from(entry, context.locate(entry.location), look_ups)


def _facts(cohort: Cohort) -> dict[str, Any]:
    """They are part of the version, so one that does not apply is left out."""
    closing_date = cohort.closing_date and cohort.closing_date.isoformat()
    facts: dict[str, Any] = {"most_deprived": cohort.most_deprived, "closing_date": closing_date}
    if cohort.sites is not None:
        facts["sites"] = cohort.sites.as_json()
    if cohort.imputed:
        facts |= {"imputed": list(cohort.imputed), "imputations": cohort.imputations}
    return facts
