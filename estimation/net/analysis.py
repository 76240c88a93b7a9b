"""One analysis of net survival, from a staged cohort to its tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lifeledger.estimation.net.cells import NetCell, brenner_cell, direct_cell, plain_cell
from lifeledger.estimation.net.checks import check_estimates, check_selection, check_standards
from lifeledger.estimation.net.comparison import compare_curves
from lifeledger.estimation.net.design import MortalityScenario, NetDesign
from lifeledger.estimation.net.follow_up import Approach, FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.strata import Stratum, Variable, split, split_with_totals
from lifeledger.estimation.net.table_uncertainty import table_variance
from lifeledger.estimation.net.tables import Estimates
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import RateGrid

_MOST_CURVES = 50  # in one test


@dataclass(frozen=True)
class NetAnalysis:
    """`conditional` and `tests` are None unless the design asks for them."""

    estimates: pl.DataFrame
    curves: pl.DataFrame
    crude: pl.DataFrame
    sensitivity: pl.DataFrame
    strata: pl.DataFrame
    conditional: pl.DataFrame | None
    tests: pl.DataFrame | None
    diagnostics: tuple[Diagnostic, ...]


def analyse(
    cohort: pl.DataFrame,
    design: NetDesign,
    main: MortalityScenario,
    others: Sequence[MortalityScenario] = (),
    draws: Iterable[RateGrid] | None = None,
) -> NetAnalysis:
    """Estimate every cell under the `main` scenario, with `draws` of its table, then the others."""
    population, request = main.population, design.request
    by = [Variable.of(cohort, name, "by") for name in design.by]
    everyone = FollowUp.of(cohort)
    selections = [
        _select(everyone, each, population, request.reported[-1]) for each in design.approaches
    ]
    tests = [row for whole in selections for row in _tests(cohort, whole, by, design, population)]
    strata = [each for whole in selections for each in split_with_totals(whole, by, design.totals)]
    if len({each.label for each in strata}) < len(strata):
        raise InputError(
            'Two strata would have the same label. Rename the levels in "by" that are '
            '"(missing)" or hold "," or "=".'
        )
    cells = [cell for stratum in strata for cell in _cells(stratum, design, population)]

    variance = None if draws is None else table_variance(cells, population, request, draws)
    estimates = Estimates(design, cells, variance)
    sensitivity = [estimates.sensitivity(main, [cell.curves for cell in cells])]
    sensitivity += [
        estimates.sensitivity(other, [cell.under(other.population, request) for cell in cells])
        for other in others
    ]

    def marked(table: pl.DataFrame) -> pl.DataFrame:
        return table.with_columns(converged=main.converged, at_boundary=main.at_boundary)

    chief, conditional = marked(estimates.net_survival()), estimates.conditional_survival()
    return NetAnalysis(
        chief,
        marked(estimates.curves()),
        marked(estimates.crude_probabilities()),
        pl.concat(sensitivity),
        estimates.strata(),
        None if conditional is None else marked(conditional),
        marked(pl.concat(tests).fill_nan(None)) if tests else None,
        (
            *check_selection(everyone, selections, design, population),
            *check_standards(strata, design, population),
            *check_estimates(chief, [main, *others]),
        ),
    )


def _select(
    everyone: FollowUp, approach: Approach, population: PopulationMortality, horizon: float
) -> Stratum:
    follow_up = approach.select(everyone, population.paths.day, horizon)
    if not follow_up.size:
        where = f" in {approach.label}" if approach.label else ""
        raise InputError(
            f"No patient has follow-up that counts{where}. "
            'Check "diagnosed" and "window" against the cohort\'s dates. The cohort approach keeps '
            f"only those diagnosed {horizon:g} years or more before the closing date."
        )
    return Stratum({"window": approach.label} if approach.label else {}, follow_up)


def _cells(
    stratum: Stratum, design: NetDesign, population: PopulationMortality
) -> Iterator[NetCell]:
    yield plain_cell(stratum, population, design.request, design.suppression)
    if standardisation := design.standardisation:
        method = brenner_cell if standardisation.brenner else direct_cell
        standard = standardisation.standard_for(stratum.levels)
        yield method(stratum, standard, population, design.request, design.suppression)


def _tests(
    cohort: pl.DataFrame,
    whole: Stratum,
    by: Sequence[Variable],
    design: NetDesign,
    population: PopulationMortality,
) -> Iterator[pl.DataFrame]:
    """Test each variable to compare, within the strata of the other `by` variables."""
    within = [Variable.of(cohort, name, "compare_strata") for name in design.compare_strata]
    times = design.request.reported
    for name in design.compare:
        variable = Variable.of(cohort, name, "compare")
        missing = len(variable.levels) - 1
        if missing > _MOST_CURVES:
            raise InputError(
                f'"compare" names "{name}", which has {missing} levels. A test takes at most '
                f'{_MOST_CURVES}: group them with "derive".'
            )
        known = whole.follow_up.take(variable.code[whole.follow_up.patient] != missing)
        if not known.size:
            raise InputError(f'"compare" names "{name}", which is empty for every patient.')
        others = [each for each in by if each.name != name]
        totals = [each for each in design.totals if each != name]
        for stratum in split_with_totals(replace(whole, follow_up=known), others, totals):
            parts = (each.follow_up for each in split(stratum, within))
            results = compare_curves(parts, variable.code, population, times)
            sizes = np.bincount(variable.code[stratum.follow_up.patient], stratum.follow_up.count)
            yield pl.DataFrame(
                {
                    "stratum": stratum.label,
                    "variable": name,
                    "time": times,
                    "n_patients": round(sizes.sum()),
                    "chi_square": [each.chi_square for each in results],
                    "degrees_of_freedom": [each.degrees_of_freedom for each in results],
                    "p_value": [each.p_value for each in results],
                    "suppressed": bool(
                        sizes[sizes > 0].min() < design.suppression.whole.min_patients
                    ),
                }
            )
