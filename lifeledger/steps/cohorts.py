"""The step that stages a cohort. Only its exclusions are published."""

from lifeledger.lifetable_models.findings import InputError
from lifeledger.settings.cohorts import CohortSettings
from lifeledger.staging.cohort import read_cohort
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import content_hash, version_of

REVISION = 1


def prepare(entry: CohortSettings, context: Context) -> Prepared:
    if entry.path is None:
        raise InputError(f'cohorts.{context.name} names no file. Add path = "patients.csv".')
    cohort = read_cohort(entry, context.locate(entry.path))
    patients = content_hash(cohort.frame)
    closing_date = entry.closing_date and entry.closing_date.isoformat()
    facts = {"most_deprived": entry.most_deprived, "closing_date": closing_date}
    output = Output(
        tables={"exclusions": cohort.exclusions},
        private={"patients": cohort.frame, "rows": cohort.rows.to_frame()},
        facts=facts,
        statistics={
            "patients": cohort.frame.height,
            "deaths": float((cohort.frame["status"] == 1).sum()),
            "excluded": float(cohort.exclusions["n"].sum()),
        },
    )
    version = version_of("cohort", REVISION, patients, cohort.exclusions.rows(), facts)
    return Prepared(version, lambda: output, input_hash=patients, notes=cohort.notes)
