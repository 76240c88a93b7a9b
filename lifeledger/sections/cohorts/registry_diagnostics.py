"""Diagnostics of what registries' files leave unsaid: coarse times, time zones and sites."""

from collections.abc import Iterator

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts import follow_up, site_groups
from lifeledger.sections.cohorts.records import Records

_FEWEST_TO_JUDGE = 20
_BREAST = r"(?i)breast|mamma|bryst|bröst|rinta|^sein$|^C50|^17[45]"


def registry_diagnostics(records: Records, patients: pl.DataFrame) -> Iterator[Diagnostic]:
    settings = records.cells.settings
    if unit := coarse_unit(records):
        message = (
            f"Follow-up times are whole {unit}. If they are completed {unit}, as SEER's are, each "
            f"is half a {unit[:-1]} too short on average, and the earliest deaths have no "
            f'follow-up. Then set completed_time = "{unit}".'
        )
        yield Diagnostic("coarse_times", None, "warning", message)
    yield from _time_zones(records)
    is_nordcan = settings.sites is not None and settings.site_table is None
    if is_nordcan and (n := int((patients["site"] == site_groups.BRAIN).sum())):
        message = (
            "NORDCAN divides C70-C72, D32-D33 and D42-D43 into gliomas, meningiomas and others by "
            f"morphology, which ICD-10 lacks. Their {counted(n, 'row')} have one site, "
            f'"{site_groups.BRAIN}".'
        )
        yield Diagnostic("sites_need_morphology", n, "ok", message)
    if settings.rules == "nordcan" and settings.sites is None:
        yield _male_breast(patients)


def coarse_unit(records: Records) -> str | None:
    """The longest unit of which all the times are whole numbers, if they seem rounded to it."""
    years = records.column("time_years").drop_nulls()
    if records.cells.settings.completed_time or len(years) < _FEWEST_TO_JUDGE:
        return None
    for unit in ("years", "months", "weeks"):
        if follow_up.is_in_whole(unit, years.head(1000)) and follow_up.is_in_whole(unit, years):
            # A few round times, none of them 0, are more likely a design's visits.
            is_rounded = years.n_unique() > (2 if (years == 0).any() else 11)
            return unit if is_rounded else None
    return None


def _time_zones(records: Records) -> Iterator[Diagnostic]:
    for heading in records.cells.table.found.get("midnights_in_utc", ()):
        message = (
            f'Column "{heading}" has times in UTC that are all midnight in a zone to the east, so '
            "its dates are taken there. To be sure, save the column as dates."
        )
        yield Diagnostic("time_zone", None, "warning", message)
    for heading, is_midnight in records.cells.table.found.get("local_times", {}).items():
        said = f'Column "{heading}" has R date-times with no time zone.'
        if is_midnight:
            message = f"{said} They are read as midnights where the file was saved."
            yield Diagnostic("time_zone", None, "ok", message)
        else:
            message = (
                f"{said} They are read in UTC, so some dates may be a day out. To be sure, save "
                "the column from R as as.Date(format(x))."
            )
            yield Diagnostic("time_zone", None, "warning", message)


def _male_breast(patients: pl.DataFrame) -> Diagnostic:
    n = 0
    if {"site", "sex"} <= set(patients.columns):
        is_breast = patients["site"].cast(pl.String).str.contains(_BREAST)
        n = int((is_breast & (patients["sex"] == "male")).sum())
    message = (
        'NORDCAN leaves out breast cancer in men. Without "sites", rules = "nordcan" does not'
        + (f", and it seems to be in {counted(n, 'row')}" if n else "")
        + '. Set "sites", or leave them out with "where".'
    )
    return Diagnostic("male_breast_cancer", n, "warning" if n else "ok", message)
