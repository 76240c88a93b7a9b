"""Who is in a cohort and until when: registry rules, with every excluded row counted."""

from itertools import pairwise

import polars as pl

from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.schema.sql_files import sql_text
from lifeledger.sections.cohorts.expressions import connect
from lifeledger.sections.cohorts.settings import CohortSettings

# In the order of sql/staging/cohort.sql, which gives each record its rule's position here.
REASONS = (
    "left out by where",
    "code in no site group",
    "area not in the look-up",
    "where is neither true nor false",
    "duplicate",
    "diagnosed after the closing date",
    "age outside the limits",
    "breast cancer in a man",
    "not the first tumour",
    "death certificate only",
    "autopsy only",
    "partial date",
    "unknown vital status",
    "negative follow-up",
    "left before entry",
    "no follow-up time",
    "no follow-up after entry",
    "zero weight",
)
WHERE_UNKNOWN = REASONS.index("where is neither true nor false")

_BLOCK = 1 << 16
_SAME_TIME = 2 / DAYS_PER_YEAR  # spells that were rounded apart may overlap by a day
_NUMBERS = ("age_years", "time_years", "entry_years", "weight", "pop_rate", "pop_cumhaz")


def apply_rules(
    records: pl.DataFrame, flags: pl.DataFrame, settings: CohortSettings
) -> pl.DataFrame:
    """For each record: censored `time_years` and `status`, `is_cut`, `given_one_day` and `rule`."""
    youngest, oldest = settings.ages or (None, None)
    parameters = {
        "closing_date": settings.closing_date,
        "max_follow_up": settings.max_follow_up,
        "one_day": settings.zero_follow_up == "one_day",
        "youngest": youngest,
        "oldest": oldest,
    }
    with connect() as connection:
        connection.register("records", _inputs(records).hstack(flags).to_arrow())
        return connection.sql(sql_text("staging/cohort"), params=parameters).pl()


def out_of_range(records: pl.DataFrame) -> pl.DataFrame:
    """The `test` and `position` of each value that no patient can have."""
    with connect() as connection:
        connection.register("records", _inputs(records).with_row_index("position").to_arrow())
        return connection.sql(sql_text("tests/cohort_ranges")).pl()


def repeats(records: pl.DataFrame, ids: pl.Series) -> pl.Series:
    """Rows that repeat an earlier row, id included. Rows with no id are different patients."""
    candidates = (ids.is_duplicated() & ids.is_not_null()).arg_true()
    rows = records[candidates].with_columns(ids.gather(candidates))
    repeated = ~rows.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    return pl.repeat(False, len(ids), eager=True).scatter(candidates, repeated)


def later_tumours(
    records: pl.DataFrame, patient: list[pl.Series], is_duplicate: pl.Series
) -> pl.Series:
    """Rows of a tumour that is not the first for its `patient`: an id, and perhaps a site.

    The whole file counts, so leaving out a first tumour does not promote the second. Of tumours
    diagnosed on one day the first in the order of their values is kept, with all its spells.
    """
    ids = patient[0]
    candidates = (ids.is_duplicated() & ids.is_not_null() & ~is_duplicate).arg_true()
    keys = [f" key {number}" for number in range(len(patient))]
    rows = records[candidates].with_columns(
        *(each.gather(candidates).alias(key) for each, key in zip(patient, keys, strict=True)),
        candidates.alias(" position"),
    )
    rows = rows.sort(canonical_order(records), nulls_last=True)
    day = pl.col("diagnosis_date")
    same_day = ~pl.struct(*keys, day, "entry_years").is_first_distinct()
    later = rows.select(((day > day.min().over(keys)) | same_day).fill_null(False)).to_series()
    # Another tumour of that day may be split at other times, and its spells then overlap ours.
    kept = rows.filter(~later & day.is_not_null()).sort("entry_years", maintain_order=True)
    overlaps = pl.col("entry_years") < pl.col("time_years").shift() - _SAME_TIME
    is_first = (overlaps & (overlaps.cum_sum() == 1)).over(keys).fill_null(False)
    while (stray := kept.filter(is_first)[" position"]).len():
        later |= rows[" position"].is_in(stray.implode())
        kept = kept.filter(~is_first)
    positions = rows[" position"].filter(later).sort()
    return pl.repeat(False, len(ids), eager=True).scatter(positions, True)


def canonical_order(records: pl.DataFrame) -> list[str]:
    """The columns to sort by, so that the order of a file's rows and columns changes nothing."""
    leading = [name for name in ("time_years", "status") if name in records.columns]
    return [*leading, *sorted(set(records.columns) - set(leading))]


def in_canonical_order(records: pl.DataFrame, kept: pl.Series) -> pl.Series:
    """The positions of the kept records, sorted by all their values."""
    # By time first, so that the sort by every column can go a block at a time, in the cache.
    order = kept.arg_true()
    order = order.gather(records["time_years"].gather(order).arg_sort())
    times = records["time_years"].gather(order)
    cuts = times.search_sorted(times.gather_every(_BLOCK)).unique(maintain_order=True)
    blocks = (order[start:stop].sort() for start, stop in pairwise([*cuts, len(order)]))
    by_values = pl.arg_sort_by(canonical_order(records), maintain_order=True)
    return pl.concat([rows.gather(records[rows].select(by_values).to_series()) for rows in blocks])


def account(rule: pl.Series, settings: CohortSettings, columns: set[str]) -> pl.DataFrame:
    """The rows of `exclusions`: each rule in force, how many it excluded, and how many remain."""
    in_force = (
        settings.where is not None,
        settings.sites is not None,
        settings.unmatched_areas == "exclude",
        False,  # listed only when it happens
        "id" in columns and settings.duplicates == "exclude",
        settings.closing_date is not None,
        settings.ages is not None,
        settings.rules == "nordcan" and settings.sites is not None,
        settings.tumours != "all",
        settings.death_certificate_only is not None,
        settings.autopsy_only is not None,
        settings.partial_dates == "exclude",
        True,
        True,
        False,
        settings.zero_follow_up == "exclude",
        "entry_years" in columns,
        "weight" in columns,
    )
    counts = dict(rule.drop_nulls().value_counts().iter_rows())
    listed = [number for number, active in enumerate(in_force) if active or number in counts]
    return pl.DataFrame(
        {
            "reason": [REASONS[each] for each in listed],
            "n": [counts.get(each, 0) for each in listed],
        }
    ).select(
        pl.int_range(1, pl.len() + 1, dtype=pl.Int64).alias("step"),
        "reason",
        "n",
        remaining=len(rule) - pl.col("n").cum_sum(),
        input_rows=pl.lit(len(rule), pl.Int64),
    )


def _inputs(records: pl.DataFrame) -> pl.DataFrame:
    """The columns that the SQL reads, null where the cohort has none."""
    types = {"diagnosis_date": pl.Date, "status": pl.Int8, **dict.fromkeys(_NUMBERS, pl.Float64)}
    return records.select(
        name if name in records.columns else pl.lit(None, dtype).alias(name)
        for name, dtype in types.items()
    )
