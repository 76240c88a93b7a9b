"""The step that stages a cohort. Only its exclusions are published."""

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.cohorts.api import cohort_from
from lifeledger.sections.cohorts.section import SECTION
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import content_hash


def prepare(entry: CohortSettings, context: Context) -> Prepared:
    if entry.path is None:
        raise InputError(f'cohorts.{context.name} names no file. Add path = "patients.csv".')
    cohort = cohort_from(entry, context.locate(entry.path))
    patients = content_hash(cohort.frame)
    closing_date = entry.closing_date and entry.closing_date.isoformat()
    facts = {"most_deprived": entry.most_deprived, "closing_date": closing_date}
    output = Output(
        tables=cohort.tables(),
        private={"patients": cohort.frame, "rows": cohort.rows.to_frame()},
        facts=facts,
        statistics={
            "patients": cohort.frame.height,
            "deaths": float((cohort.frame["status"] == 1).sum()),
            "excluded": float(cohort.exclusions["n"].sum()),
        },
    )
    version = SECTION.version(patients, cohort.exclusions.rows(), facts)
    return Prepared(version, lambda: output, input_hash=patients, diagnostics=cohort.diagnostics)
