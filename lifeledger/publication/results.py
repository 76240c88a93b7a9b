"""One analysis's figures as they are published: suppressed, in per cent, and rounded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from lifeledger.display.phrases import joined
from lifeledger.display.tables import Tables, flags_of
from lifeledger.display.version import Version
from lifeledger.schema.protection import SECONDARY
from lifeledger.schema.strata import PERIODS, Levels, period_label
from lifeledger.sections.net_survival.settings import MAIN_SCENARIO, NetSurvivalSettings
from lifeledger.sections.net_survival.wording import measure_of

PERIOD = "period"  # years of diagnosis, windows of follow-up, or the user's column of that name
TO_PROTECT = "to protect a small group"
_MOST_POINTS = 40  # on a curve

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Estimate:
    """With no value, `note` says why."""

    value: float | None
    lower: float | None = None
    upper: float | None = None
    note: str = ""
    is_suppressed: bool = False

    @classmethod
    def of(cls, row: Row, name: str = "estimate", scale: float = 100) -> "Estimate":
        reason = row.get("suppression_reason")
        if row["suppressed"] and reason != "no estimate":
            why = TO_PROTECT if reason == SECONDARY else reason or ""
            return cls(None, note=why.replace("at risk", "followed so long"), is_suppressed=True)
        value, lower, upper = (_rounded(row[each], scale) for each in (name, "lower", "upper"))
        note = (row.get("note") or "").replace("above 1", "above 100%")
        return cls(value, lower, upper, "nobody followed so long" if value is None else note)


@dataclass
class Group:
    """The patients of one stratum. `standardised` is a key of the mappings."""

    levels: Levels
    patients: int | None = None
    standard: str = ""  # what it is standardised for, in words
    survival: dict[tuple[bool, float], Estimate] = field(default_factory=dict)
    curves: dict[bool, list[list[float | None]]] = field(default_factory=dict)

    def estimate(self, standardised: bool, time: float) -> Estimate:
        """A stratum to which none of the weights applies has no standardised rows."""
        plain = self.survival[False, time]
        missing = plain if plain.is_suppressed else Estimate(None, note="no weights apply")
        return self.survival.get((standardised, time), missing)


@dataclass(frozen=True)
class DerivedFigure:
    """A difference between two strata, a deprivation gap, or a median."""

    kind: str
    levels: Levels
    standardised: bool
    time: float | None
    estimate: Estimate
    against: Levels | None = None


@dataclass(frozen=True)
class FunnelPoint:
    levels: Levels
    standardised: bool
    time: float
    figures: Mapping[str, float | None]  # in per cent, but for precision and overdispersion
    position: str | None


@dataclass(frozen=True)
class PublishedAnalysis:
    entry: Version
    measure: str
    confidence: float
    cautions: Sequence[str]
    times: Sequence[float]
    grid: Sequence[float]  # the times of the curves
    groups: Sequence[Group]
    site_groups: Mapping[tuple[str, str], Sequence[str]]
    changes: Sequence[DerivedFigure]
    gaps: Sequence[DerivedFigure]
    medians: Sequence[DerivedFigure]
    funnel: Sequence[FunnelPoint]
    funnel_variable: str | None
    most_deprived: str | None
    # Analyses that agree in this describe the same patients by the same method.
    basis: tuple[object, ...]
    every_level: frozenset[tuple[str, str]]  # each variable's, those that are omitted too

    @property
    def variables(self) -> list[str]:
        fullest = sorted((group.levels for group in self.groups), key=len, reverse=True)
        return list(dict.fromkeys(name for levels in fullest for name in levels))

    @property
    def is_standardised(self) -> bool:
        return any(group.standard for group in self.groups)


TABLES = (
    "net_survival",
    "net_survival_analyses",
    "net_survival_curves",
    "net_survival_differences",
    "net_survival_funnel",
    "net_survival_groups",
    "net_survival_medians",
    "net_survival_strata",
    "deprivation_gap",
)


def results_of(
    entry: Version, tables: Tables, omitted: Mapping[str, Sequence[str]]
) -> PublishedAnalysis:
    settings, about = entry.settings(NetSurvivalSettings), tables["net_survival_analyses"]
    every = {label: _with_period(own, settings) for label, own in tables.strata.levels.items()}
    levels = {
        label: own
        for label, own in every.items()
        if not any(level in omitted.get(name, ()) for name, level in own.items())
    }

    def rows(table: str) -> Iterator[tuple[Levels, bool, Row]]:
        for row in (
            tables[table].filter(pl.col("stratum").is_in(list(levels))).iter_rows(named=True)
        ):
            yield levels[row["stratum"]], row["standard"] is not None, row

    groups: dict[str, Group] = {}
    for own, standardised, row in rows("net_survival"):
        group = groups.setdefault(row["stratum"], Group(own))
        group.survival[standardised, row["time"]] = Estimate.of(row)
        if standardised:
            group.standard = _standard_in_words(row["standard"])
        elif row["n_patients"] is not None:
            group.patients = row["n_patients"]
    members: dict[tuple[str, str], list[str]] = {}
    for variable, level, member in tables["net_survival_groups"][
        "variable", "level", "member"
    ].rows():
        members.setdefault((variable, level), []).append(member)
    most_deprived = about["most_deprived"][0]
    return PublishedAnalysis(
        entry,
        measure_of(tables),
        settings.confidence,
        flags_of(tables["net_survival"]),
        settings.times,
        _add_curves(groups, tables["net_survival_curves"], settings.times),
        list(groups.values()),
        members,
        [
            DerivedFigure(
                row["contrast"], own, standardised, row["time"], Estimate.of(row), against
            )
            for own, standardised, row in rows("net_survival_differences")
            if (against := levels.get(row["against"])) is not None
        ],
        [
            DerivedFigure(
                row["life_table_kind"], own, standardised, row["time"], Estimate.of(row, "gap")
            )
            for own, standardised, row in rows("deprivation_gap")
            if row["scenario"] == MAIN_SCENARIO
        ],
        [
            DerivedFigure(row["quantity"], own, standardised, None, Estimate.of(row, scale=1))
            for own, standardised, row in rows("net_survival_medians")
        ],
        [
            FunnelPoint(own, standardised, row["time"], _funnel_figures(row), row["position"])
            for own, standardised, row in rows("net_survival_funnel")
        ],
        about["funnel"][0],
        None if most_deprived is None else str(most_deprived),
        (
            *(entry.inputs.get(f"cohorts.{settings.cohort}"), settings.cohort, settings.life_table),
            *(settings.all_groups, settings.estimator, settings.approach == "cohort"),
        ),
        frozenset(pair for own in every.values() for pair in own.items()),
    )


def _with_period(levels: Levels, settings: NetSurvivalSettings) -> Levels:
    """An analysis of one period has no variable for it, but must line up with those of several."""
    stated = {"diagnosed": settings.diagnosed, "window": settings.window}
    parts = [levels[PERIOD]] if PERIOD in levels else []
    for name, periods in stated.items():
        span = (
            period_label(*periods[0])
            if len(periods) == 1
            else levels.get(name)
            if periods
            else None
        )
        if span and not (name == "diagnosed" and settings.approach == "hybrid"):
            span = span.replace("/", " to ") if "/" in span else span.replace("-", "\N{EN DASH}")
            parts.append(span + f" ({settings.approach} approach)" * (name == "window"))
    own = {
        name: level
        for name, level in levels.items()
        if name != PERIOD and not (name in PERIODS and len(stated[name]) > 1)
    }
    return own | ({PERIOD: "; ".join(parts)} if parts else {})


def _standard_in_words(standard: str) -> str:
    return joined(["age", *(name.replace("_", " ") for name in standard.split("+")[1:])])


def _add_curves(
    groups: Mapping[str, Group], rows: pl.DataFrame, times: Sequence[float]
) -> list[float]:
    """At few enough times to keep the page small, among them those that are reported."""
    every = rows["time"].unique().sort().to_list()
    step = -(-len(every) // _MOST_POINTS) or 1
    reported = {min(every, key=lambda each: abs(each - time)) for time in times} if every else set()
    grid = sorted({*every[step - 1 :: step], *reported})
    figures = (pl.col("estimate", "lower", "upper") * 100).round(1)
    kept = rows.filter(pl.col("time").is_in(grid)).sort("time", maintain_order=True)
    for label, standard, *curve in kept.group_by("stratum", "standard").agg(figures).rows():
        if label in groups and any(value is not None for value in curve[0]):
            groups[label].curves[standard is not None] = curve
    return grid


def _funnel_figures(row: Row) -> dict[str, float | None]:
    shares = ("estimate", "target", "lower_95", "upper_95", "lower_998", "upper_998")
    plain = ("precision", "overdispersion", "overdispersion_p")
    return {name: _rounded(row[name], 100) for name in shares} | {
        name: None if row[name] is None else float(f"{row[name]:.3g}") for name in plain
    }


def _rounded(value: float | None, scale: float) -> float | None:
    return None if value is None else round(scale * value, 1) + 0.0
