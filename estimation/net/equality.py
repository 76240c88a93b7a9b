"""An analysis's tests that survival is the same at every level of a variable.

With standardisation, levels are compared within the groups that are weighted. A difference that is
only one of case mix then counts for as little in the test as it does in the curves.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from lifeledger.estimation.net.case_mix import CaseMix
from lifeledger.estimation.net.comparison import compare_curves
from lifeledger.estimation.net.design import NetDesign
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.strata import Stratum, Variable, split, split_with_totals
from lifeledger.lifetable_models.diagnostics import InputError

_MOST_CURVES = 50  # in one test


def equality_tests(
    whole: Stratum,
    variables: Mapping[str, Variable],
    design: NetDesign,
    population: PopulationMortality,
    mix: CaseMix | None,
) -> Iterator[pl.DataFrame]:
    """Test each variable to compare, within the strata of the other `by` variables."""
    times = design.request.reported
    for name in design.compare:
        variable = variables[name]
        missing = len(variable.levels) - 1
        if missing > _MOST_CURVES:
            raise InputError(
                f'"compare" names "{name}", which has {missing} levels. A test takes at most '
                f'{_MOST_CURVES}: group them with "derive".'
            )
        known = whole.follow_up.take(variable.code[whole.follow_up.patient] != missing)
        if not known.size:
            raise InputError(f'"compare" names "{name}", which is empty for every patient.')
        others = [variables[each] for each in design.by if each != name]
        totals = [each for each in design.totals if each != name]
        adjusted = [*design.compare_strata, *(mix.rules.by if mix else ())]
        within = [replace(variables[each], groups={}) for each in dict.fromkeys(adjusted)]
        within = [each for each in within if each.name != name]
        for stratum in split_with_totals(replace(whole, follow_up=known), others, totals):
            parts, by_age = list(split(stratum, within)), False
            if mix:
                ages = [_age_cuts(each, variable, mix) for each in parts]
                by_age = any(len(each) > 1 for each in ages)
                parts = [
                    group for each in zip(parts, ages, strict=True) for group in _by_age(*each, mix)
                ]
            results = compare_curves(
                (each.follow_up for each in parts), variable.code, population, times
            )
            sizes = np.zeros(missing)
            for each in parts:
                sizes += np.bincount(
                    variable.code[each.follow_up.patient], each.follow_up.count, missing
                )
            free = [
                each.name for each in within if stratum.levels.get(each.name) not in each.levels
            ]
            fewest = sizes[sizes > 0].min() if sizes.any() else 0
            yield pl.DataFrame(
                {
                    "stratum": stratum.label,
                    "variable": name,
                    "time": times,
                    "stratified_by": ", ".join(["age"] * by_age + free) or None,
                    "n_patients": round(sizes.sum()),
                    "chi_square": [each.chi_square for each in results],
                    "degrees_of_freedom": [each.degrees_of_freedom for each in results],
                    "p_value": [each.p_value for each in results],
                    "suppressed": bool(fewest < design.suppression.whole.min_patients),
                },
                schema_overrides={"stratified_by": pl.String},
            )


def _age_cuts(stratum: Stratum, compared: Variable, mix: CaseMix) -> list[float]:
    """Where the age groups start, in the standard of any of the curves compared."""
    levels = [stratum.levels]
    if compared.name == mix.rules.variable:
        present = np.unique(compared.code[stratum.follow_up.patient])
        levels = [{**stratum.levels, compared.name: compared.levels[code]} for code in present]
    standards = [mix.rules.standard_for(each) for each in levels]
    return sorted({age for each in standards for age in each.ages})


def _by_age(stratum: Stratum, cuts: list[float], mix: CaseMix) -> Iterator[Stratum]:
    """Those too young for the standard are in no standardised curve, and so in no test."""
    group = np.searchsorted(cuts, mix.age[stratum.follow_up.patient], side="right")
    for each in np.unique(group[group > 0]):
        yield replace(stratum, follow_up=stratum.follow_up.take(group == each))
