"""A net-survival analysis's chapter."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import (
    Block,
    Chart,
    ListingColumn,
    Row,
    figure,
    interval,
    key,
    percent,
    text,
)
from lifeledger.display.phrases import in_years
from lifeledger.display.strata import heading, in_order, in_words, level_columns, level_words, wide
from lifeledger.display.tables import Tables, groups
from lifeledger.display.version import Version
from lifeledger.estimation.net.differences import SINCE_FIRST, SINCE_PREVIOUS
from lifeledger.sections.net_survival import figures, funnel_figure
from lifeledger.sections.net_survival.section import SECTION
from lifeledger.sections.net_survival.settings import MAIN_SCENARIO
from lifeledger.sections.net_survival.wording import ESTIMATORS, measure_of, standard_words

TABLES = (*SECTION.tables, "deprivation_gap")
_STANDARD = ListingColumn("Standard", lambda row: standard_words(row["standard"]))
_WHEN = {"standard": _STANDARD, "time": key("Years", "time")}
_RATES = {"specific": "rates by deprivation", "national": "national rates"}
_QUANTITIES = {
    "survival": "Alive",
    "death_from_disease": "Dead of the disease",
    "death_from_other_causes": "Dead of other causes",
}
_CHANGES = {SINCE_PREVIOUS: "since the period before", SINCE_FIRST: "since the first period"}


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    estimates = tables["net_survival"]
    if estimates.is_empty():
        return
    limits = f"with {parts.level(estimates['confidence'][0])} intervals"
    yield from _survival(tables, limits)
    yield from _comparisons(tables, limits)
    yield from _by_cause(
        tables, "crude_probabilities", f"Crude probabilities of death in per cent, {limits}."
    )
    yield from _by_cause(
        tables,
        "net_survival_reference_adjusted",
        "Reference-adjusted probabilities in per cent, had other causes of death followed the "
        f"reference life table, {limits}.",
    )
    yield from _scenarios(tables, limits)
    yield from _workings(tables, limits)


def _survival(tables: Tables, limits: str) -> Iterator[Block]:
    estimates, strata = tables["net_survival"], tables.strata
    # Readers copy a figure without the methods, and only Pohar Perme is unbiased for net survival.
    measure = measure_of(tables)
    how = f"by the {ESTIMATORS[estimates['estimator'][0]]} estimator, {limits}"
    by_age_alone = estimates["standard"].drop_nulls().str.contains(r"^(icss\w*|internal)$").all()
    adjusted = "Age-standardised" if by_age_alone else "Standardised"
    subjects = {False: measure, True: f"{adjusted} {measure.lower()}"}
    for standardised, subject in subjects.items():
        yield Chart(f"{subject} {how}.", partial(figures.chief, tables, standardised))
    for standardised in (True, False) if strata.variables else ():
        rows = estimates.filter(pl.col("standard").is_not_null() == standardised)
        for time, own in groups(rows, "time"):
            caption = f"{subjects[standardised]} at {in_years([time])} in per cent, {how}."
            yield from wide(caption, "net_survival", own, strata, interval(measure, percent))
    yield _listing(
        tables,
        "conditional_survival",
        f"Conditional {measure.lower()} in per cent, {limits}.",
        _STANDARD,
        key("Alive at year", "given"),
        key("Surviving to year", "time"),
        interval(measure, percent),
        text("Note", "note"),
    )
    medians = tables["net_survival_medians"]
    for quantity, own in groups(medians, "quantity"):
        subject = measure.lower() if quantity == "net" else "all-cause survival"
        caption = f"Median {subject} in years, {limits}."
        cell, keys = ListingColumn("Median", _median, True), {"standard": _STANDARD}
        yield from wide(caption, "net_survival_medians", own, strata, cell, keys)


def _comparisons(tables: Tables, limits: str) -> Iterator[Block]:
    strata, measure = tables.strata, measure_of(tables).lower()
    differences = tables["net_survival_differences"]
    # The second period's change since the first is also its change since the one before.
    is_new = pl.struct("stratum", "against", "standard", "time").is_first_distinct()
    differences = differences.filter(is_new | (pl.col("contrast") != SINCE_FIRST))
    for contrast, rows in groups(differences, "contrast"):
        what = f"change in {measure} {_CHANGES.get(contrast)}"
        yield _listing(
            tables,
            "net_survival_differences",
            f"The {what if contrast in _CHANGES else f'difference in {measure} ({contrast})'}, in "
            f"percentage points, {limits}.",
            ListingColumn("Against", lambda row: _against(row, strata.levels)),
            *_WHEN.values(),
            interval("Difference", percent),
            figure("p", "p_value", parts.p_value),
            rows=rows,
        )
    if (funnel := tables["net_survival_funnel"]).height:
        yield Chart(
            f"Funnel plot of {measure}, with 95% and 99.8% control limits around the pooled value.",
            partial(funnel_figure.funnels, tables),
        )
        yield _listing(
            tables,
            "net_survival_funnel",
            f"Strata whose {measure}, in per cent, is outside the funnel's 95% limits.",
            *_WHEN.values(),
            figure("Survival", "estimate", percent),
            figure("Pooled", "target", percent),
            text("Position", "position"),
            figure("Overdispersion", "overdispersion", parts.ratio),
            rows=_chief(funnel).filter(pl.col("position") != "within"),
        )
    margins = strata.with_margins()
    yield parts.listing(
        "Tests that net survival is the same at every level of a variable.",
        "net_survival_tests",
        tables["net_survival_tests"],
        ListingColumn("Patients", lambda row: in_words(margins, row["stratum"])),
        ListingColumn("Variable", lambda row: heading(row["variable"])),
        ListingColumn("Adjusted for", lambda row: row["stratified_by"]),
        key("Years", "time"),
        figure("Chi-square", "chi_square", parts.decimals(2)),
        figure("Degrees of freedom", "degrees_of_freedom", parts.count),
        figure("p", "p_value", parts.p_value),
        ListingColumn("Note", lambda row: parts.SUPPRESSED if row["suppressed"] else None),
    )


def _by_cause(tables: Tables, name: str, caption: str) -> Iterator[Block]:
    rows = tables[name].filter(pl.col("quantity").is_in(list(_QUANTITIES)))
    yield from parts.side_by_side(
        caption,
        name,
        in_order(rows, tables.strata),
        _place(tables),
        "quantity",
        lambda row: interval(_QUANTITIES[row["quantity"]], percent),
        room=2,
    )


def _scenarios(tables: Tables, limits: str) -> Iterator[Block]:
    scenarios = tables["net_survival_sensitivity"]
    names = scenarios["scenario"].unique(maintain_order=True).to_list()
    if len(names) > 1:
        yield from parts.side_by_side(
            f"{measure_of(tables)} in per cent as set (main), {limits}, and under other "
            "assumptions about the population, with the change.",
            "net_survival_sensitivity",
            _in_order(scenarios, names),
            _place(tables),
            "scenario",
            _scenario,
            room=4,
        )
    yield from parts.side_by_side(
        f"The deprivation gap, least minus most deprived, in percentage points, {limits}.",
        "deprivation_gap",
        _in_order(tables["deprivation_gap"], names),
        _place(tables),
        "scenario",
        lambda row: interval(
            f"{row['scenario']}: {_RATES[row['life_table_kind']]}", percent, "gap"
        ),
        room=3,
    )


def _workings(tables: Tables, limits: str) -> Iterator[Block]:
    estimator = ESTIMATORS[tables["net_survival"]["estimator"][0]]
    yield _listing(
        tables,
        "net_survival",
        f"Survival in per cent, by the {estimator} estimator, {limits}.",
        *_WHEN.values(),
        figure("Patients", "n_patients", parts.count),
        figure("At risk", "n_at_risk", parts.count),
        interval(measure_of(tables), percent),
        figure("All-cause", "observed", percent),
        figure("Imputed", "share_imputed", percent),
        figure("Information lost", "missing_information", percent),
        ListingColumn("Note", lambda row: row["suppression_reason"] or row["note"]),
    )
    yield _listing(
        tables,
        "net_survival_intervals",
        "The actuarial life table. Survival is in per cent, and expected survival is Ederer II's.",
        ListingColumn("Years", lambda row: f"{row['time_from']:g} to {row['time_to']:g}"),
        figure("At start", "n_start", parts.count),
        figure("Deaths", "deaths", parts.count),
        figure("Withdrawn", "censored", parts.count),
        figure("Observed", "observed", percent),
        figure("Expected", "expected", percent),
        interval("Relative", percent),
        figure("Cumulative", "cumulative_estimate", percent),
    )


def _listing(
    tables: Tables,
    name: str,
    caption: str,
    *columns: ListingColumn,
    rows: pl.DataFrame | None = None,
) -> Block:
    """A line for each row, after a column for each variable."""
    ordered = in_order(tables[name] if rows is None else rows, tables.strata)
    return parts.listing(caption, name, ordered, *level_columns(tables.strata), *columns)


def _place(tables: Tables) -> dict[str, ListingColumn]:
    margins = tables.strata.with_margins()
    patients = ListingColumn("Patients", lambda row: in_words(margins, row["stratum"]))
    return {"stratum": patients, **_WHEN}


def _chief(rows: pl.DataFrame) -> pl.DataFrame:
    """Each stratum's standardised rows, if it has any."""
    standardised = pl.col("standard").is_not_null()
    return rows.filter(standardised == standardised.any().over("stratum"))


def _against(row: Row, levels: Mapping[str, Mapping[str, str]]) -> str:
    own, other = levels[row["stratum"]], levels[row["against"]]
    return "; ".join(level_words(name, each) for name, each in other.items() if each != own[name])


def _median(row: Row) -> str | None:
    if row["estimate"] is None and not row["suppressed"]:
        return f"not reached by {row['horizon']:g}"
    return parts.with_limits(row["estimate"], row, parts.decimals(2))


def _in_order(rows: pl.DataFrame, scenarios: Sequence[str]) -> pl.DataFrame:
    """The main scenario first, and then the others as the settings list them."""
    if rows.is_empty():
        return rows
    place = {name: position for position, name in enumerate(scenarios)} | {MAIN_SCENARIO: -1}
    return rows.sort(pl.col("scenario").replace_strict(place), maintain_order=True)


def _scenario(first: Row) -> ListingColumn:
    def changed(row: Row) -> str | None:
        if row["estimate"] is None or row["difference"] is None:
            return parts.with_limits(row["estimate"], row, percent)
        sign = "+" * (round(100 * row["difference"], 1) > 0)
        return f"{percent(row['estimate'])} ({sign}{percent(row['difference'])})"

    name = first["scenario"]
    return interval(name, percent) if name == MAIN_SCENARIO else ListingColumn(name, changed, True)
