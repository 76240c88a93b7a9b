"""One analysis of net survival, from a staged cohort to its tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from lifeledger.estimation.net.actuarial import interval_table
from lifeledger.estimation.net.case_mix import CaseMix
from lifeledger.estimation.net.cells import CellEstimator, NetCell, Part, curves_of
from lifeledger.estimation.net.checks import (
    check_brenner,
    check_estimates,
    check_selection,
    check_standards,
    differs_from,
)
from lifeledger.estimation.net.curves import CurveRequest, NetCurves, Quantity
from lifeledger.estimation.net.design import MortalityScenario, NetDesign
from lifeledger.estimation.net.differences import Differences
from lifeledger.estimation.net.episodes import rejoined
from lifeledger.estimation.net.equality import equality_tests
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.funnel import check_funnels, funnel_table
from lifeledger.estimation.net.imputed import pool_tables
from lifeledger.estimation.net.medians import medians, on_each_day
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.strata import Stratum, Variable, split_with_totals
from lifeledger.estimation.net.table_uncertainty import table_variance
from lifeledger.estimation.net.tables import Estimates, groups_table
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Flags, Floats, RateGrid

_WITH_OWN_FLAGS = ("net_survival_sensitivity", "net_survival_reference_adjusted")
_WITHOUT_FIGURES = ("net_survival_strata", "net_survival_groups")


@dataclass(frozen=True)
class NetAnalysis:
    """The tables that the design asks for, under their names in the warehouse."""

    tables: Mapping[str, pl.DataFrame]
    diagnostics: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class NetInputs:
    """A cohort, or one imputation of it, with each assumption about its population."""

    cohort: pl.DataFrame
    main: MortalityScenario
    others: Sequence[MortalityScenario] = ()
    draws: Iterable[RateGrid] | None = None  # of the main scenario's table
    reference: MortalityScenario | None = None  # for reference-adjusted figures
    imputed: Flags | None = None  # whether each row has an imputed value

    @property
    def scenarios(self) -> list[MortalityScenario]:
        return [self.main, *self.others, *filter(None, [self.reference])]


def analyse(design: NetDesign, imputations: Iterable[NetInputs]) -> NetAnalysis:
    """Estimate every cell, and pool the imputations if there are several."""
    analyses = []
    for inputs in imputations:
        analyses.append(_estimate(design, inputs))
    tables, diagnostics = dict(analyses[0].tables), list(analyses[0].diagnostics)
    if len(analyses) > 1:
        tables = pool_tables([each.tables for each in analyses], design.intervals)
    diagnostics += check_estimates(tables["net_survival"], inputs.scenarios)
    if design.funnel:
        strata, groups = tables["net_survival_strata"], design.groups.get(design.funnel, {})
        funnel = funnel_table(tables["net_survival"], strata, design.funnel, groups)
        tables["net_survival_funnel"] = funnel
        diagnostics += check_funnels(funnel, design.funnel)
    return NetAnalysis(tables, tuple(diagnostics))


def _estimate(design: NetDesign, inputs: NetInputs) -> NetAnalysis:
    cohort, main, request = inputs.cohort, inputs.main, design.request
    population = main.population
    variables = {
        name: Variable.of(cohort, name, setting).with_groups(design.groups.get(name, {}))
        for name, setting in design.variables.items()
    }
    differences = Differences.of(design, variables)
    everyone = _patients(inputs, variables.values())
    selections = _select(everyone, design, population, request.reported[-1])
    mix = None
    if rules := design.standardisation:
        mix = CaseMix.of(rules, cohort, variables, everyone, selections, population)
    tests = [
        rows
        for whole in selections
        for rows in equality_tests(whole, variables, design, population, mix)
    ]
    found = _Cells(design, inputs, mix, np.zeros(cohort.height, bool))
    for stratum in _strata(selections, variables, design):
        found.add(stratum)

    variance = None
    if inputs.draws is not None:
        variance = table_variance(found.cells, found.parts, population, request, inputs.draws)
    estimates = Estimates(design, found.cells, variance)
    changes, on_changes = differences.table(estimates)
    tables = {
        **found.tables(estimates),
        "net_survival_tests": pl.concat(tests).fill_nan(None) if tests else None,
        "net_survival_differences": changes,
        "net_survival_groups": groups_table([variables[name] for name in design.by]),
    }
    diagnostics = (
        *check_selection(everyone, selections, design, population),
        *check_standards(
            design, variables, everyone.count[found.unweighted].sum(), found.unstandardised
        ),
        *check_brenner(found.unlike_direct),
        *on_changes,
    )
    if design.cuts:
        longer = _select(everyone, design, population, design.cuts[-1])
        strata = _strata(longer, variables, design)
        tables["net_survival_intervals"] = interval_table(strata, design, population)
    flags = {"converged": main.converged, "at_boundary": main.at_boundary}
    return NetAnalysis(
        {
            name: table
            if name in _WITH_OWN_FLAGS + _WITHOUT_FIGURES
            else table.with_columns(**flags)
            for name, table in tables.items()
            if table is not None
        },
        diagnostics,
    )


@dataclass
class _Cells:
    """All that is wanted of each stratum, taken while its patients are at hand."""

    design: NetDesign
    inputs: NetInputs
    mix: CaseMix | None
    unweighted: Flags  # the patients whom a standard leaves out
    unstandardised: int = 0  # strata that have no weights at all
    unlike_direct: int = 0  # strata in which late entrants upset Brenner's weights
    cells: list[NetCell] = field(default_factory=list)
    parts: list[Sequence[Part]] = field(default_factory=list)  # kept only for draws of the table
    others: list[list[Floats]] = field(default_factory=list)
    adjusted: list[NetCurves] = field(default_factory=list)
    medians: list[Floats] = field(default_factory=list)

    def __post_init__(self) -> None:
        design, imputed = self.design, self.inputs.imputed
        self._estimator = CellEstimator(
            self.inputs.main.population,
            design.request,
            design.suppression,
            None if imputed is None else imputed.astype(float),
        )
        self._daily = on_each_day(design.request)
        self._net_only: CurveRequest = replace(design.request, crude_variances=False)
        self._weighted: CurveRequest = replace(design.request, estimator="pohar_perme")

    def add(self, stratum: Stratum) -> None:
        estimator = self._estimator
        self._keep(*estimator.plain(stratum))
        if self.mix:
            weighting, place = self.mix.place(stratum)
            self.unweighted[stratum.follow_up.patient[place < 0]] = True
            if weighting:
                method = estimator.brenner if self.mix.rules.brenner else estimator.direct
                self._keep(*method(stratum, weighting, place))
                if self.mix.rules.brenner and stratum.follow_up.entry.any():
                    direct = estimator.direct(stratum, weighting, place)[0]
                    self.unlike_direct += differs_from(self.cells[-1], direct, self.design.request)
            else:
                self.unstandardised += bool((place < 0).all())

    def _keep(self, cell: NetCell, parts: Sequence[Part]) -> None:
        inputs, request = self.inputs, self.design.request
        self.cells.append(cell)
        if inputs.draws is not None:
            self.parts.append(parts)
        others = (curves_of(parts, each.population, self._net_only) for each in inputs.others)
        curves = [cell.curves, *others]
        at = request.index(request.reported)
        net = [(c.value[Quantity.NET, at, 0], c.variance[Quantity.NET, at]) for c in curves]
        self.others.append([np.array(each) for each in net])
        if inputs.reference:
            self.adjusted.append(curves_of(parts, inputs.reference.population, self._weighted))
        if self.design.median:
            population, intervals = inputs.main.population, self.design.intervals
            self.medians.append(medians(parts, population, request, self._daily, intervals))

    def tables(self, estimates: Estimates) -> dict[str, pl.DataFrame | None]:
        inputs = self.inputs
        by_scenario = zip(
            [inputs.main, *inputs.others], np.swapaxes(self.others, 0, 1), strict=True
        )
        return {
            "net_survival": estimates.net_survival(),
            "net_survival_curves": estimates.curves(),
            "crude_probabilities": estimates.crude_probabilities(),
            "conditional_survival": estimates.conditional_survival(),
            "net_survival_sensitivity": pl.concat(estimates.sensitivity(*e) for e in by_scenario),
            "net_survival_strata": estimates.strata(),
            "net_survival_medians": estimates.medians(np.array(self.medians))
            if self.medians
            else None,
            "net_survival_reference_adjusted": estimates.adjusted(inputs.reference, self.adjusted)
            if inputs.reference
            else None,
        }


def _patients(inputs: NetInputs, variables: Iterable[Variable]) -> FollowUp:
    """The cohort's follow-up, with each patient's rows joined into one."""
    rows, paths = FollowUp.of(inputs.cohort), inputs.main.population.paths
    if not rows.entry.any():
        return rows
    traits = [each for scenario in inputs.scenarios for each in scenario.population.traits()]
    return rejoined(rows, [paths.day, paths.age, *traits, *(each.code for each in variables)])


def _select(
    everyone: FollowUp, design: NetDesign, population: PopulationMortality, until: float
) -> list[Stratum]:
    """Each period's follow-up, to `until` years."""
    horizon, selections = design.request.reported[-1], []
    for approach in design.approaches:
        follow_up = approach.select(everyone, population.paths.day, horizon, until)
        if not follow_up.size:
            where = f" in {approach.label}" if approach.label else ""
            raise InputError(
                f"No patient has follow-up that counts{where}. "
                'Check "diagnosed" and "window" against the cohort\'s dates. The cohort approach '
                f"keeps only those diagnosed {horizon:g} years or more before the closing date."
            )
        if design.request.from_diagnosis and follow_up.entry.any():
            raise InputError(
                f'estimator = "{design.request.estimator}" follows every patient from diagnosis, '
                'but some enter late. Use "pohar_perme" or "ederer2".'
            )
        levels = {design.period_variable: approach.label} if approach.label else {}
        selections.append(Stratum(levels, follow_up))
    return selections


def _strata(
    selections: Sequence[Stratum], variables: Mapping[str, Variable], design: NetDesign
) -> Iterator[Stratum]:
    labels = set()
    for whole in selections:
        for stratum in split_with_totals(whole, [variables[n] for n in design.by], design.totals):
            if stratum.label in labels:
                raise InputError(
                    'Two strata would have the same label. Rename the levels in "by" that are '
                    '"(missing)", are also the name of a group, or hold "," or "=".'
                )
            labels.add(stratum.label)
            yield stratum
