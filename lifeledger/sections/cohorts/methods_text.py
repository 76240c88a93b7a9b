"""Who was analysed and for how long, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from lifeledger.display import citations
from lifeledger.display.phrases import in_years, joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version

_CHOICES = {
    ("tumours", "first"): "Only each patient's first tumour was kept.",
    ("tumours", "first_per_site"): "Only each patient's first tumour at each site was kept.",
    ("zero_follow_up", "one_day"): "Follow-up that ended on the day of diagnosis counted as a day.",
    ("partial_dates", "midpoint"): "A partial date was put at the middle of its possible days.",
    ("add_half_year", True): "Half a year was added to ages in whole years.",
}


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    rules = tables["exclusions"].sort("step")
    if rules.is_empty():
        return
    reasons = [f"{n:,} ({reason})" for reason, n in rules["reason", "n"].rows() if n]
    yield (
        f'The cohort "{entry.name}" (version {entry.version}) had {rules["input_rows"][0]:,} '
        f"records, of which {rules['remaining'][-1]:,} were kept."
    )
    yield f"Excluded were {joined(reasons)}." if reasons else "None was excluded."
    yield from _rules(entry.written)
    if "code in no site group" in rules["reason"]:
        yield "Tumours were grouped into sites by their ICD-10 codes."
    yield from _imputation(tables)


def _imputation(tables: Tables) -> Iterator[str]:
    rows = [
        row for row in tables["imputed_columns"].sort("variable").to_dicts() if row["n_missing"]
    ]
    for row in rows:
        predictors = [*filter(None, row["predictors"].split(", ")), "vital status"]
        yield (
            f'"{row["variable"]}" was missing for {row["n_missing"]:,} patients '
            f"({row['share_missing']:.1%}). It was imputed {row['imputations']} times by "
            f"multinomial logistic regression on {', '.join(predictors)} and the Nelson-Aalen "
            f"cumulative hazard, with interactions ({citations.FALCARO})."
        )
    if len(rows) > 1:
        yield "The variables were imputed together, by chained equations."
    if rows:
        yield "Estimates were pooled by Rubin's rules, assuming that values were missing at random."


def _rules(written: Mapping[str, Any]) -> Iterator[str]:
    if ages := written.get("ages"):
        yield f"Age at diagnosis was limited to {ages[0]} to {ages[1]} years."
    yield from (words for (key, choice), words in _CHOICES.items() if written.get(key) == choice)
    if unit := written.get("completed_time"):
        yield f"Half a {unit[:-1]} was added to follow-up in completed {unit}."
    ends = []
    if years := written.get("max_follow_up"):
        ends.append(f"{in_years([years])} after diagnosis")
    if day := written.get("closing_date"):
        ends.append(f"on {day}")
    if ends:
        yield f"Follow-up was censored {' or '.join(ends)}{', if earlier' * (len(ends) > 1)}."
