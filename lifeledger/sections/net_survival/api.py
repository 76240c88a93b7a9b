"""Net survival without a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.schema.strata import Stratification, with_levels, without_levels
from lifeledger.sections.cohorts.api import Cohort, as_cohort, read_cohort
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.expected_mortality.api import follow, in_rows_of
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.net_survival.inputs import estimate_net_survival
from lifeledger.sections.net_survival.section import SECTION
from lifeledger.sections.net_survival.settings import NetSurvivalSettings
from lifeledger.sections.result import Result, rows_of_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lifeledger.sections.excess_hazard.fits import Fits

_OWN_TABLE = "life_table"


# Each member of a result, with its table in the warehouse.
_TABLES = {
    "frame": "net_survival",
    "curves": "net_survival_curves",
    "crude": "crude_probabilities",
    "conditional": "conditional_survival",
    "tests": "net_survival_tests",
    "sensitivity": "net_survival_sensitivity",
    "strata": "net_survival_strata",
    "differences": "net_survival_differences",
    "intervals": "net_survival_intervals",
    "medians": "net_survival_medians",
    "funnel": "net_survival_funnel",
    "reference_adjusted": "net_survival_reference_adjusted",
    "groups": "net_survival_groups",
}


@dataclass(frozen=True, repr=False)
class NetSurvival(Result):
    """The tables of one analysis, with nothing suppressed: `suppressed` marks the small cells.

    `frame` has the rows of `net_survival`. Beside `stratum`, each table has a column for each
    variable. A table that the settings do not ask for is None.
    """

    frame: pl.DataFrame
    curves: pl.DataFrame
    crude: pl.DataFrame
    conditional: pl.DataFrame | None
    tests: pl.DataFrame | None
    sensitivity: pl.DataFrame
    strata: pl.DataFrame
    differences: pl.DataFrame | None
    intervals: pl.DataFrame | None
    medians: pl.DataFrame | None
    funnel: pl.DataFrame | None
    reference_adjusted: pl.DataFrame | None
    groups: pl.DataFrame | None
    diagnostics: Sequence[Diagnostic]

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        **{member: rows_of_table(name) for member, name in _TABLES.items()},
        "plot_funnel": None,
    }

    def plot_funnel(self) -> Figure:
        """The funnel plots at the last of `times`, as a matplotlib figure."""
        from lifeledger.display.tables import Tables
        from lifeledger.sections.net_survival.funnel_figure import funnels

        if (figure := funnels(Tables(self.tables()))) is None:
            raise InputError('This analysis has no funnel. Set "funnel" to a variable of "by".')
        return figure

    def tables(self) -> Mapping[str, pl.DataFrame]:
        frames = {name: getattr(self, member) for member, name in _TABLES.items()}
        return {n: without_levels(n, frame) for n, frame in frames.items() if frame is not None}

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        chief = ("stratum", "standard", "time", "n_at_risk", "estimate", "lower", "upper")
        return {"net_survival": self.frame.select(*chief, "suppressed", "converged", "at_boundary")}


@keywords_of(
    NetSurvivalSettings,
    without=["cohort"],
    also={"closing_date": CohortSettings.model_fields["closing_date"]},
)
def net_survival(cohort: Any, life_table: Any, **settings: Any) -> NetSurvival:
    """Net or relative survival without a model, with crude probabilities of death.

    The keywords are the settings of `[net_survival.NAME]`, such as `times=[1, 5], by=["sex"],
    standardise="icss1"`. In `sensitivity`, `life_table` is a table and `excess_hazard` is the
    result of `fit_excess_hazard` under that scenario's table. `reference`, or its `life_table`, is
    a table too. The cohort's `closing_date` is a keyword, for the cohort approach and Hakulinen.

    References:
        Pohar Perme, Stare and Estève (2012), Biometrics 68:113-20.
        Corazziari, Quinn and Capocaccia (2004), Eur J Cancer 40:2307-16, for the standards.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> survival = lifeledger.net_survival(cohort, table, times=[1, 5], by=["sex"]).frame
    """
    closing = CohortSettings.checked(
        {"closing_date": settings.pop("closing_date", None)}
    ).closing_date
    tables = {_OWN_TABLE: as_life_table(life_table)}
    fits: dict[str, Fits] = {}
    if isinstance(scenarios := settings.get("sensitivity"), Mapping):
        settings["sensitivity"] = {
            name: _by_name(str(name), scenario, tables, fits)
            for name, scenario in scenarios.items()
        }
    if settings.get("reference") is not None:
        settings["reference"] = _reference_by_name(settings["reference"], tables)
    checked = NetSurvivalSettings.checked({**settings, "cohort": "", "life_table": _OWN_TABLE})
    staged = _closed(cohort, closing) if closing else as_cohort(cohort)
    diagnostics = list(staged.diagnostics)
    with in_rows_of(staged):
        for pairing in checked.pairings():
            _, found = follow(staged, tables[pairing.life_table], pairing.all_groups)
            is_main = pairing == checked.pairing()
            diagnostics += [
                each if is_main else replace(each, model=pairing.life_table)
                for each in found
                if is_main or each.severity != "ok"
            ]
    analysis = estimate_net_survival(staged, tables, fits, checked)
    strata = Stratification.of(analysis.tables["net_survival_strata"])
    frames = {
        name: frame if name == "net_survival_strata" else with_levels(frame, strata)
        for name, frame in analysis.tables.items()
    }
    members: dict[str, Any] = {member: frames.get(name) for member, name in _TABLES.items()}
    return NetSurvival(**members, diagnostics=(*diagnostics, *analysis.diagnostics))


def _closed(cohort: Any, closing_date: date) -> Cohort:
    """Staged again with a closing date. A `Cohort` keeps its sites."""
    if not isinstance(cohort, Cohort):
        return read_cohort(cohort, closing_date=closing_date)
    if cohort.imputed:
        raise InputError(
            'The imputations depend on follow-up, so give "closing_date" to read_cohort.'
        )
    return replace(read_cohort(cohort, closing_date=closing_date), sites=cohort.sites)


def _reference_by_name(reference: Any, tables: dict[str, LifeTable]) -> Any:
    named = dict(reference) if isinstance(reference, Mapping) else {"life_table": reference}
    if (table := named.get("life_table")) is not None:
        named["life_table"], tables["reference"] = "reference", as_life_table(table)
    return named


def _by_name(name: str, scenario: Any, tables: dict[str, LifeTable], fits: dict[str, Fits]) -> Any:
    """Move a scenario's table and fit into `tables` and `fits`, and leave names in their place."""
    if not isinstance(scenario, Mapping):
        return scenario
    named = dict(scenario)
    if (table := scenario.get("life_table")) is not None:
        named["life_table"] = f"sensitivity.{name}"
        tables[named["life_table"]] = as_life_table(table)
    if (fit := scenario.get("excess_hazard")) is not None:
        if not callable(getattr(fit, "model", None)):
            raise InputError(
                f'sensitivity.{name}: "excess_hazard" is a {type(fit).__name__}. Give the result '
                "of fit_excess_hazard."
            )
        named["excess_hazard"], fits[name] = name, fit
    return named
