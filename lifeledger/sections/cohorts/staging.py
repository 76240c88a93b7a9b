"""From a file or frame of patients to the staged cohort that every analysis takes.

No message here quotes a patient's value: a problem is given by row number and column.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.columns import find_heading
from lifeledger.readers.problems import ROW, Problems, place
from lifeledger.readers.table import Table, read_table
from lifeledger.sections.cohorts import imputing, rules, sites
from lifeledger.sections.cohorts.cells import LEAVE_OUT, CohortCells, HeldProblems
from lifeledger.sections.cohorts.columns import (
    DATES,
    POPULATION_HAZARD,
    CohortLayout,
    death_date,
    exit_at_death,
    find_layout,
)
from lifeledger.sections.cohorts.completions import Completions
from lifeledger.sections.cohorts.diagnostics import cohort_diagnostics
from lifeledger.sections.cohorts.look_ups import NO_LOOK_UPS, LookUps
from lifeledger.sections.cohorts.records import Records
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.sites import Sites
from lifeledger.sections.cohorts.spells import with_exact_cuts
from lifeledger.sections.cohorts.unmatched import unmatched_labels

_STAGED = (
    *("sex", "diagnosis_date", "age_years", "time_years", "entry_years", "weight", "status"),
    *(*POPULATION_HAZARD, "deprivation", "region"),
)
_CONDITIONS = ("where", "death_certificate_only", "autopsy_only")
_RANGES = {
    "negative_age": ("age_years", "age at diagnosis is negative"),
    "impossible_age": (
        "age_years",
        "age at diagnosis is over 125 years, so may be in days or months",
    ),
    "impossible_time": ("time_years", "follow-up is over 125 years, so may be in days or months"),
    "negative_entry": ("entry_years", "entry is before diagnosis"),
    "negative_weight": ("weight", "the weight is negative"),
    "negative_rate": ("pop_rate", "the hazard is negative"),
    "negative_cumhaz": ("pop_cumhaz", "the hazard is negative"),
}


@dataclass(frozen=True, repr=False)
class StagedCohort:
    """The patients in canonical order with no id, and each one's row number in the file."""

    frame: pl.DataFrame
    exclusions: pl.DataFrame
    diagnostics: tuple[Diagnostic, ...]
    rows: pl.Series
    sites: Sites | None = None
    completions: Completions | None = None
    missing: pl.DataFrame = field(default_factory=pl.DataFrame)


def read_cohort(
    settings: CohortSettings, paths: Sequence[Path], look_ups: LookUps = NO_LOOK_UPS
) -> StagedCohort:
    """Read and stage a cohort's files. One `InputError` reports all of their problems."""
    return _stage(read_table(paths, settings, private=True), settings, look_ups)


def stage_cohort(
    frame: pl.DataFrame,
    settings: CohortSettings | None = None,
    look_ups: LookUps = NO_LOOK_UPS,
) -> StagedCohort:
    """Stage a frame. Staging a staged frame changes nothing."""
    settings = settings or CohortSettings()
    return _stage(Table.of_frame(frame, name="the cohort").with_texts(settings), settings, look_ups)


def _stage(table: Table, settings: CohortSettings, look_ups: LookUps) -> StagedCohort:
    look_ups = look_ups.checked(settings)
    problems = HeldProblems()
    layout = find_layout(table, settings, problems)
    table = _recoded(table, layout, settings)
    records = Records(CohortCells(table, settings, problems), layout, look_ups)
    if problems:
        _refuse(records, problems)
    try:
        frame = pl.DataFrame([records.column(name) for name in _STAGED if records.has(name)])
        frame = frame.with_columns(values for _, values in sorted(records.covariates().items()))
        frame = with_exact_cuts(records, frame)
        flags = _flags(records, frame)
    except InputError as error:
        problems.add(" ".join([str(error), *(each.message for each in unmatched_labels(records))]))
        _refuse(records, problems)
    verdict = rules.apply_rules(frame, flags, settings)
    kept = verdict["rule"].is_null()
    if look_ups.areas:
        placed = records.placed
        records.cells.refuse(
            placed.is_unmatched, records.area_codes.name, placed.lacking, placed.remedy
        )
    # A cell that could not be read may be just why `where` could not decide.
    problems.release(kept | (verdict["rule"] == rules.WHERE_UNKNOWN))
    _check_values(records, frame, kept)
    problems.release(kept)
    frame = _censor(frame, verdict, records, problems)
    problems.raise_if_any()

    exclusions = rules.account(verdict["rule"], settings, set(layout.inputs))
    unmatched = list(unmatched_labels(records))
    if not kept.any():
        causes = [
            each.message for each in (*table.diagnostics, *unmatched) if each.severity != "ok"
        ]
        raise InputError(" ".join([_nobody_left(table.name, exclusions), *causes]))
    if settings.partial_dates == "midpoint":
        frame = frame.with_columns(imputed_date=_partial(records))
    diagnostics = (
        *table.diagnostics,
        *records.cells.diagnostics,
        *unmatched,
        *_overruled(records, kept),
        *cohort_diagnostics(records, frame, verdict, exclusions),
    )
    order = rules.in_canonical_order(frame, kept)
    patients, rows = frame[order], table.frame[ROW].gather(order).alias("row")
    site_facts = look_ups.sites.sites if look_ups.sites else None
    if not settings.impute:
        return StagedCohort(patients, exclusions, diagnostics, rows, site_facts)
    imputed = imputing.impute(records, patients, order)
    diagnostics += imputed.diagnostics
    return StagedCohort(
        imputed.frame,
        exclusions,
        diagnostics,
        rows,
        site_facts,
        imputed.completions,
        imputed.missing,
    )


def _overruled(records: Records, kept: pl.Series) -> Iterator[Diagnostic]:
    for name in records.look_ups.of_areas[1:]:
        if name in records.layout.headings and records.given(name).name != records.area_codes.name:
            spare = replace(records.cells, problems=HeldProblems())
            own = spare.input_column(name, records.given(name))
            yield from records.placed.overruled(name, own, kept)


def _refuse(records: Records, problems: HeldProblems) -> NoReturn:
    """The rules cannot run, so report what is wrong in any row of the columns that there are."""
    for name in sorted(records.layout.inputs - records.cells.settings.derive.keys()):
        if name in DATES:
            records.dates(name)
        else:
            records.cells.input_column(name, records.given(name))
    problems.release(True)
    problems.raise_if_any()
    raise AssertionError("there is a problem, so it was raised")


def _recoded(table: Table, layout: CohortLayout, settings: CohortSettings) -> Table:
    labels = {}
    for name, replacements in settings.recode.items():
        heading = layout.headings.get(name) or find_heading(table.columns, name)
        if heading is None:
            raise InputError(f'{table.name}: "recode" names "{name}", which is not a column.')
        labels[heading] = replacements
    return table.recoded(labels)


def _flags(records: Records, frame: pl.DataFrame) -> pl.DataFrame:
    """What the rules need to know of each record, besides its values."""
    settings = records.cells.settings
    never = pl.repeat(False, records.height, eager=True)
    where, certificate, autopsy = (records.condition(setting) for setting in _CONDITIONS)
    is_duplicate = is_later = never
    if records.has("id") and settings.duplicates == "exclude":
        # Rows that differ only in a column that is not kept are still different rows.
        taken = {*frame.columns, *records.layout.headings.values()}
        unkept = [each for each in records.cells.table.columns if each not in taken]
        whole = frame.with_columns(records.cells.table.frame[each] for each in unkept)
        is_duplicate = rules.repeats(whole, records.column("id"))
    if settings.tumours != "all":
        _refuse_rounded_ids(records)
        patient = [records.column("id")]
        if settings.tumours == "first_per_site":
            patient.append(records.column(records.resolve("tumours", "site")))
        is_later = rules.later_tumours(frame, patient, is_duplicate)
    excludes_areas = settings.unmatched_areas == "exclude"
    flags = {
        "selected": ~never if where is None else where,
        "has_no_site": frame["site"].is_null() if settings.sites else never,
        "has_no_area": records.placed.is_unmatched if excludes_areas else never,
        "is_duplicate": is_duplicate,
        "is_male_breast": _male_breast(records) if settings.rules and settings.sites else never,
        "is_later_tumour": is_later,
        "death_certificate_only": never if certificate is None else certificate,
        "autopsy_only": never if autopsy is None else autopsy,
        "has_partial_date": _partial(records) if settings.partial_dates == "exclude" else never,
    }
    return pl.DataFrame(flags)


def _male_breast(records: Records) -> pl.Series:
    assert records.cells.settings.sites is not None
    codes = records.given(records.resolve("sites", records.cells.settings.sites.icd10))
    is_breast = sites.nordcan().classify(codes) == "Breast"
    return is_breast & (records.column(records.resolve("rules", "sex")) == "male")


def _refuse_rounded_ids(records: Records) -> None:
    """A spreadsheet saves a number of twelve digits as 1.23457E+11, so patients merge."""
    ids = records.column("id")
    if ids.dtype == pl.String and (rounded := ids.str.contains(r"^\d[.,]\d{1,5}E\+[1-9]\d$")).any():
        raise InputError(
            f"{place(records.cells.table.frame.filter(rounded))}: a spreadsheet has rounded id to "
            'a power of ten, so "tumours" cannot tell patients apart. Save the ids again as text.'
        )


def _partial(records: Records, names: Sequence[str] = DATES) -> pl.Series:
    partial = pl.repeat(False, records.height, eager=True)
    for name in set(names) & set(records.sources()):
        dates = records.dates(name)
        partial |= (dates.earliest != dates.latest).fill_null(False)
    return partial


def _check_values(records: Records, frame: pl.DataFrame, kept: pl.Series) -> None:
    cells, layout = records.cells, records.layout
    died = death_date(cells.table.columns)
    for name in records.sources():
        given = records.given(name)
        remedy = f'Fill it in, or leave the rows out with where = "{name} IS NOT NULL".'
        if died and name == "exit_date" and name not in cells.settings.derive:
            remedy = exit_at_death(died, given.name)  # leaving the rows out would lose the deaths
        cells.refuse(cells.is_empty(given), given.name, "the value is missing", remedy)
        if name in DATES and cells.settings.partial_dates == "refuse":
            cells.refuse(
                _partial(records, [name]),
                given.name,
                "the date has no day, or no month",
                'Set partial_dates = "midpoint" or "exclude".',
            )
    if records.has("sex"):
        cells.refuse(
            ~frame["sex"].is_in(["male", "female"]),
            records.given("sex").name,
            "sex is neither male nor female, so no life table has a rate",
            "Correct the rows, or leave them out with where = \"sex IN ('male', 'female')\".",
        )
    sources = {"age_years": layout.age_source or "", "time_years": layout.time_source or ""}
    for (test,), failures in (
        rules.out_of_range(frame).sort("test").group_by("test", maintain_order=True)
    ):
        name, cause = _RANGES[test]
        rows = pl.repeat(False, len(kept), eager=True).scatter(failures["position"].sort(), True)
        cells.refuse(rows, records.given(sources.get(name, name)).name, cause, LEAVE_OUT)


def _censor(
    frame: pl.DataFrame, verdict: pl.DataFrame, records: Records, problems: Problems
) -> pl.DataFrame:
    """Put in the censored follow-up, and keep a given population hazard true to it."""
    frame = frame.with_columns(verdict["time_years"], verdict["status"])
    if "pop_cumhaz" not in frame.columns:
        return frame
    stale = verdict["is_cut"] & verdict["rule"].is_null() & (frame["pop_cumhaz"] > 0)
    if not stale.any():
        day = pl.col("pop_rate") / DAYS_PER_YEAR * verdict["given_one_day"]
        return frame.with_columns(pl.col("pop_cumhaz") + day)
    cause = (
        f"max_follow_up or closing_date censors {stale.sum():,} patients, but pop_cumhaz runs to "
        "their uncensored exit and cannot be cut."
    )
    if all(records.has(name) for name in ("sex", "diagnosis_date", "age_years")):
        message = f"{cause} It is dropped with pop_rate, so each analysis needs a life_table."
        records.cells.diagnostics.append(
            Diagnostic("population_hazard_dropped", None, "warning", message)
        )
    else:
        problems.add(
            f"{cause} Censor before working out pop_cumhaz, or remove the setting.",
            records.cells.table.name,
        )
    return frame.drop(POPULATION_HAZARD)


def _nobody_left(name: str, exclusions: pl.DataFrame) -> str:
    counts = [f"{row['reason']} ({row['n']:,})" for row in exclusions.to_dicts() if row["n"]]
    if not counts:
        return f"{name} has no patients: there are no rows under its header."
    return f"{name}: every row is excluded: {listing(counts, most=20)}. Check those settings."
