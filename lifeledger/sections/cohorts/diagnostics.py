"""What a user should know about a cohort that staged: counts and column names, never values."""

from collections.abc import Iterator

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers.columns import squeezed
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts.columns import SPELLINGS, TIME_SOURCES
from lifeledger.sections.cohorts.contradictions import contradictions
from lifeledger.sections.cohorts.expression_habits import misread
from lifeledger.sections.cohorts.expressions import FailedRow, evaluate
from lifeledger.sections.cohorts.records import Records
from lifeledger.sections.cohorts.registry_diagnostics import coarse_unit, registry_diagnostics
from lifeledger.sections.cohorts.spells import spell_diagnostics

# These rules apply with no setting, so their exclusions must not pass unnoticed.
_UNASKED = {
    "where is neither true nor false": 'A value that "where" reads is missing there.',
    "duplicate": 'If they are meant, set duplicates = "keep".',
    "unknown vital status": 'If an empty cell means alive, set recode = { status = { "" = 0 } }.',
    "negative follow-up": "Their exit is before their diagnosis.",
    "code in no site group": "Their ICD-10 code is missing, misspelt, or not in the grouping.",
    "no follow-up time": 'To keep them, set zero_follow_up = "one_day".',
}
_FEWEST_TO_JUDGE = 20
_MOST_LEVELS = 2000
_OLDEST_AT_EXIT = 120
_LONGEST_FOLLOW_UP = 100


def cohort_diagnostics(
    records: Records, frame: pl.DataFrame, verdict: pl.DataFrame, exclusions: pl.DataFrame
) -> Iterator[Diagnostic]:
    """`frame` and `verdict` have a row for every record, kept or not."""
    kept = verdict["rule"].is_null()
    patients = frame.filter(kept)
    yield from _headings(records)
    yield from _exclusions(records, exclusions)
    yield from registry_diagnostics(records, patients)
    yield from _changes(patients, verdict.filter(kept))
    yield from _ages(records, patients)
    yield from _follow_up_units(records, kept)
    yield from contradictions(records, kept)
    yield from _hazard_units(patients)
    yield from _repeated_tumours(records, kept)
    yield from spell_diagnostics(records, frame, kept)
    yield from _misread_expressions(records, kept)
    yield from _selection_by_outcome(records, verdict)
    yield from _derived_from_outcome(records)
    yield from _mostly_numbers(patients)
    yield from _look_alikes(patients)
    yield from _deprivation(patients, records.cells.settings.most_deprived)
    if patients.height >= _FEWEST_TO_JUDGE and patients["status"].max() == 0:
        message = "Nobody in the cohort dies. Check the column of status and its codes."
        yield Diagnostic("no_deaths", 0, "warning", message)


def _headings(records: Records) -> Iterator[Diagnostic]:
    layout, given = records.layout, records.cells.settings.columns
    used = {*records.sources(), "status", "id", "deprivation"} - given.keys()
    taken = [
        f'"{heading}" as {name}'
        for name, heading in layout.headings.items()
        if name in used and squeezed(heading) != squeezed(name)
    ]
    if taken:
        yield Diagnostic("columns", None, "ok", f"Read {listing(taken, most=20)}.")
    for sources, chosen in (
        ({"age_years", "birth_date"}, layout.age_source),
        ({"time_years", "time_days", "exit_date"}, layout.time_source),
    ):
        if others := sorted(sources & layout.inputs - {chosen}):
            message = f'Used {chosen}, not {listing(others)}. To choose, name one in "columns".'
            yield Diagnostic("unused_columns", None, "ok", message)
    heading = layout.headings.get("status", "")
    if "cens" in heading.lower() and not records.cells.settings.status_codes:
        message = (
            f'In column "{heading}", 1 is read as dead. Some programs use 1 for censored, so '
            "confirm it with status_codes = { dead = [1], alive = [0] }, or reverse it."
        )
        yield Diagnostic("status_codes", None, "warning", message)
    if "weight" in layout.headings and "weight" not in (*given, *records.cells.settings.derive):
        weight = records.column("weight").median()
        if isinstance(weight, float) and 30 < weight < 250:
            message = (
                'Column "weight" gives case weights, but looks like body weight. If it is, set '
                'derive = { weight = "1" } or rename it; if not, set '
                'columns = { weight = "weight" }.'
            )
            yield Diagnostic("weight", None, "warning", message)


def _exclusions(records: Records, exclusions: pl.DataFrame) -> Iterator[Diagnostic]:
    asked = records.cells.settings.model_fields_set
    for reason, n, remaining in exclusions.select("reason", "n", "remaining").iter_rows():
        if reason == "death certificate only" and n + remaining:
            share = n / (n + remaining)
            message = f"{share:.1%} of eligible cases ({n:,}) have only a death certificate."
            yield Diagnostic("death_certificate_only", share, "ok", message)
        chosen = (reason == "duplicate" and "duplicates" in asked) or (
            reason == "no follow-up time" and "zero_follow_up" in asked
        )
        if n and reason in _UNASKED and not chosen:
            remedy = _UNASKED[reason]
            if reason == "no follow-up time" and (unit := coarse_unit(records)):
                remedy = f'If times are completed {unit}, set completed_time = "{unit}".'
            message = f"Excluded {counted(n, 'row')}: {reason}. {remedy}"
            yield Diagnostic("excluded", n, "warning", message)


def _misread_expressions(records: Records, kept: pl.Series) -> Iterator[Diagnostic]:
    imputed = set(records.cells.settings.impute)
    for setting, (expression, columns) in list(records.evaluated.items()):
        rows = kept | (not setting.startswith("derive."))
        if setting.startswith("derive."):  # it is worked out again where a value is imputed
            for name in records.reads(setting.removeprefix("derive.")) & imputed:
                rows &= records.column(name).is_not_null()
        yield from misread(expression, {name: each.filter(rows) for name, each in columns.items()})


def _outcomes(records: Records) -> set[str]:
    """Follow-up and status, and the columns that they alone are derived from."""
    ours = {"status", *TIME_SOURCES}
    known = {"diagnosis_date", "birth_date", "age_years"}
    return ours.union(*map(records.reads, ours)) - known.union(*map(records.reads, known))


def _derived_from_outcome(records: Records) -> Iterator[Diagnostic]:
    """Those that no input column or condition needs can only be meant for an analysis."""
    settings = records.cells.settings
    needed = {*SPELLINGS}.union(
        *map(records.reads, SPELLINGS),
        *(records.reads(x, is_setting=True) for x in records.evaluated if "." not in x),
    )
    ours = {"status", *TIME_SOURCES}
    if names := [x for x in settings.derive if x not in needed and records.reads(x) & ours]:
        message = (
            f"derive makes {listing(names)} from follow-up or vital status. As a covariate or a "
            "stratum, that sorts patients by what became of them and biases survival. Use what "
            "was known at diagnosis."
        )
        yield Diagnostic("derived_from_outcome", None, "warning", message)


def _selection_by_outcome(records: Records, verdict: pl.DataFrame) -> Iterator[Diagnostic]:
    """Count the sound rows that `where` would keep, had they the outcome of a row that it keeps."""
    if "where" not in records.evaluated:
        return
    outcomes = _outcomes(records)
    outcomes |= {name for name in records.cells.settings.derive if records.reads(name) & outcomes}
    expression, columns = records.evaluated["where"]
    read = [written for written in columns if records.resolve("where", written) in outcomes]
    if not read:
        return
    model = verdict["rule"].is_null().arg_true()[0]
    lent = {written: columns[written].new_from_index(model, records.height) for written in read}
    try:
        would_stay = evaluate(expression, columns | lent, records.height).cast(pl.Boolean)
    except FailedRow:
        return
    is_sound = (
        records.column("time_years").is_between(0, _LONGEST_FOLLOW_UP, closed="right")
        & (records.column("status") >= 0)
        & (records.column("entry_years") == 0)
    )
    if n := int(((verdict["rule"] == 0) & would_stay & is_sound).sum()):
        message = (
            f'"where" leaves out {counted(n, "row")} for their follow-up or vital status, which '
            'biases survival. To end follow-up, set "max_follow_up" or "closing_date". To start '
            "it later, derive entry_years."
        )
        yield Diagnostic("selected_by_outcome", n, "warning", message)


def _changes(patients: pl.DataFrame, verdict: pl.DataFrame) -> Iterator[Diagnostic]:
    if n := int(verdict["given_one_day"].sum()):
        yield Diagnostic(
            "given_one_day", n, "ok", f"Gave one day of follow-up to {counted(n, 'row')}."
        )
    if patients.schema.get("imputed_date") == pl.Boolean and (
        n := int(patients["imputed_date"].sum())
    ):
        message = (
            f"Took the middle of a partial date in {counted(n, 'row')}, flagged as imputed_date."
        )
        yield Diagnostic("imputed_dates", n, "ok", message)


def _ages(records: Records, patients: pl.DataFrame) -> Iterator[Diagnostic]:
    if records.layout.age_source != "age_years" or records.has("pop_rate"):
        return
    age = patients["age_years"]
    if len(age) >= _FEWEST_TO_JUDGE and (age == age.floor()).all():
        message = (
            "Ages are whole numbers, which puts every diagnosis on a birthday and makes expected "
            "mortality too low. If they are completed years, set add_half_year = true."
        )
        yield Diagnostic("whole_ages", None, "warning", message)


def _follow_up_units(records: Records, kept: pl.Series) -> Iterator[Diagnostic]:
    """Judged before censoring, which would hide months that were taken for years."""
    source, years = records.layout.time_source, records.column("time_years").filter(kept)
    if records.has("age_years"):
        at_exit = records.column("age_years").filter(kept) + years
        if n := int((at_exit > _OLDEST_AT_EXIT).sum()):
            cause = "a date that stands for none" if source == "exit_date" else "in another unit"
            message = (
                f"In {counted(n, 'row')}, follow-up ends past age {_OLDEST_AT_EXIT}. "
                f'If {source} is {cause}, put it right with "derive".'
            )
            yield Diagnostic("follow_up_too_long", n, "warning", message)
    if source == "time_days" and len(years) >= _FEWEST_TO_JUDGE and (years < 0.1).all():
        message = "No time_days is much over a month. If they are years or months, name them so."
        yield Diagnostic("follow_up_too_short", None, "warning", message)


def _hazard_units(patients: pl.DataFrame) -> Iterator[Diagnostic]:
    if "pop_rate" not in patients.columns or patients.height < _FEWEST_TO_JUDGE:
        return
    rate, years = pl.col("pop_rate"), pl.col("time_years") - pl.col("entry_years")
    is_high = rate.median() > 1
    is_low = (pl.col("pop_cumhaz") / years / rate).filter(rate > 0).median() > 50
    high, low = patients.select(high=is_high, low=is_low).row(0)
    if high or low:
        seems, factor = ("per 1,000", "/ 1000") if high else ("per day", "* 365.25")
        message = (
            f"pop_rate is read as per person-year, but seems to be {seems}. If it is, set "
            f'derive = {{ pop_rate = "pop_rate {factor}" }}, and check pop_cumhaz.'
        )
        yield Diagnostic("pop_rate_unit", None, "warning", message)


def _repeated_tumours(records: Records, kept: pl.Series) -> Iterator[Diagnostic]:
    """Rows that are no exact copies, but share a patient, a day of diagnosis and an entry."""
    if not records.has("id") or records.cells.settings.duplicates == "keep":
        return
    if records.column("id").n_unique() == records.height:
        return
    keys = [
        records.column(name)
        for name in ("id", "diagnosis_date", "entry_years")
        if records.has(name)
    ]
    rows = pl.DataFrame(keys).filter(kept & pl.col("id").is_not_null())
    if n := rows.height - rows.n_unique():
        message = (
            f"Kept {counted(n, 'row')} with the id and date of diagnosis of another row "
            'but other values. If they are one tumour, correct them or set "tumours".'
        )
        yield Diagnostic("repeated_tumours", n, "warning", message)


def _mostly_numbers(patients: pl.DataFrame) -> Iterator[Diagnostic]:
    """A measurement that a few stray words turned into text would be fitted as a factor."""
    for name, dtype in patients.schema.items():
        if dtype != pl.String or name in ("sex", "region"):
            continue
        if patients[name].n_unique() <= _FEWEST_TO_JUDGE:
            continue
        text = patients[name].drop_nulls()
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        strays = len(numbers) - int(numbers.is_finite().sum())
        if 0 < strays <= 0.1 * len(text) and numbers.n_unique() > _FEWEST_TO_JUDGE:
            message = (
                f'Column "{name}" is read as text, since it has no number in '
                f"{counted(strays, 'row')}. If it is a measurement, correct them or list their "
                'marks under "missing".'
            )
            yield Diagnostic("text_among_numbers", strays, "warning", message)


def _look_alikes(patients: pl.DataFrame) -> Iterator[Diagnostic]:
    """Labels such as Colon and colon are not merged, since case can matter in a code."""
    for name, dtype in patients.schema.items():
        if dtype != pl.String or patients[name].n_unique() > _MOST_LEVELS:
            continue
        labels = patients[name].drop_nulls().unique()
        alike = labels.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|\.$", "")
        if n := int(alike.is_duplicated().sum()):
            message = (
                f'Column "{name}" has {n} labels that differ only in case, spacing or a full stop, '
                'and each is a group of its own. If they mean the same, unite them with "recode".'
            )
            yield Diagnostic("similar_labels", n, "warning", message)


def _deprivation(patients: pl.DataFrame, most_deprived: int | None) -> Iterator[Diagnostic]:
    """Warn if the level called most deprived clearly outlives the one at the other end."""
    if most_deprived is None or "deprivation" not in patients.columns:
        return
    levels = patients["deprivation"].drop_nulls().unique().sort().to_list()
    if len(levels) < 2:
        return
    if levels[0] < most_deprived < levels[-1]:
        message = (
            f"most_deprived is {most_deprived}, but the cohort has levels on both sides of it."
        )
        yield Diagnostic("most_deprived", None, "warning", message)
        return
    most, least = (levels[0], levels[-1]) if most_deprived <= levels[0] else (levels[-1], levels[0])
    # The score test of equal death rates, within sexes and five-year age groups.
    groups = [pl.lit(0).alias("all")]
    groups += [pl.col("sex")] if "sex" in patients.columns else []
    groups += [pl.col("age_years") // 5] if "age_years" in patients.columns else []
    is_most = pl.col("deprivation") == most
    years = pl.col("time_years") - pl.col("entry_years")
    deaths, share = pl.col("deaths"), pl.col("share")
    score = (
        patients.filter(pl.col("deprivation").is_in([most, least]))
        .group_by(groups)
        .agg(
            deaths=pl.col("status").cast(pl.Int64).sum(),
            observed=pl.col("status").cast(pl.Int64).filter(is_most).sum(),
            share=years.filter(is_most).sum() / years.sum(),
        )
        .select(
            (pl.col("observed") - deaths * share).sum()
            / (deaths * share * (1 - share)).sum().sqrt()
        )
        .item()
    )
    if score < -3:
        message = (
            f"most_deprived is {most_deprived}, but at equal ages patients at that end of the "
            "scale die clearly less often than those at the other. Check the numbering."
        )
        yield Diagnostic("most_deprived", score, "warning", message)
