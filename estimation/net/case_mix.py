"""The weights that each stratum is standardised to, and where its patients fall among them.

A block is one combination of the variables other than age, such as women with colon cancer. It is
divided into the age groups of its own standard. With age alone there is one block.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.net.follow_up import Approach, FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.standards import ANY_AGE, Standard, Standardisation
from lifeledger.estimation.net.strata import Stratum, Variable, label_of
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_AGES = 126  # single years at diagnosis: a staged cohort has nobody older


@dataclass(frozen=True)
class CaseMixBlock:
    levels: str  # of the variables that the stratum leaves free
    standard: Standard
    shares: tuple[float, ...]  # of each age group, in the whole stratum

    def describe(self, first: int, last: int) -> str:
        """Where a run of its age groups is, such as "at ages 15-44 in sex=male"."""
        ages = "" if self.standard == ANY_AGE else f"at ages {self.standard.describe(first, last)}"
        return " ".join(filter(None, [ages, self.levels and f"in {self.levels}"]))


@dataclass(frozen=True)
class Weighting:
    """Two strata's standardised estimates compare only if their weightings are equal."""

    name: str
    blocks: tuple[CaseMixBlock, ...]

    @property
    def shares(self) -> Floats:
        """Of each age group of each block in turn."""
        return np.concatenate([block.shares for block in self.blocks])

    @property
    def starts(self) -> list[int]:
        """Where each block's age groups begin in `shares`."""
        return np.cumsum([0, *(len(block.shares) for block in self.blocks[:-1])]).tolist()


@dataclass(frozen=True)
class CaseMix:
    """The standard population: its size in each combination of levels, by single year of age."""

    rules: Standardisation
    variables: tuple[Variable, ...]  # those of `by`, and then the others of `within`
    combinations: Integers  # [combination, variable]
    sizes: Floats  # [combination, age]; from a table of weights, all at the last age
    age: Floats  # of each patient

    @classmethod
    def of(
        cls,
        rules: Standardisation,
        cohort: pl.DataFrame,
        variables: Mapping[str, Variable],
        everyone: FollowUp,
        selections: Sequence[Stratum],
        population: PopulationMortality,
    ) -> Self:
        own = tuple(variables[name] for name in dict.fromkeys([*rules.by, *rules.within]))
        age = population.paths.age
        standards = filter(None, [rules.default, *rules.by_level.values()])
        if rules.table:
            codes = [[_code(each, levels) for each in own] for levels, _ in rules.table]
            sizes = np.zeros((len(codes), _AGES))
            sizes[:, -1] = [weight for _, weight in rules.table]
            return cls(rules, own, np.array(codes), sizes, age)
        if not own and all(each.weights for each in standards):
            return cls(rules, own, np.zeros((1, 0), np.int64), np.ones((1, _AGES)), age)

        counts = _reference_counts(rules, cohort, variables, everyone, selections, population)
        rows = np.flatnonzero(counts)
        _, first, combination = np.unique(
            _numbered([each.code[rows] for each in own], own, rows.size),
            return_index=True,
            return_inverse=True,
        )
        year = np.minimum(age[rows].astype(np.int64), _AGES - 1)
        by_age = np.bincount(combination * _AGES + year, counts[rows], first.size * _AGES)
        found = np.array([each.code[rows[first]] for each in own], np.int64)
        return cls(
            rules,
            own,
            found.reshape(-1, first.size).T,
            by_age.reshape(-1, _AGES).astype(float),
            age,
        )

    def place(self, stratum: Stratum) -> tuple[Weighting | None, Integers]:
        """The stratum's weighting, if any, and each row's place in its shares, or else -1."""
        by, patient = self.variables[: len(self.rules.by)], stratum.follow_up.patient
        free = [each for each in by if stratum.levels.get(each.name) not in each.levels]
        relevant = np.ones(len(self.combinations), bool)
        for variable, codes in zip(self.variables, self.combinations.T, strict=True):
            if variable.name in stratum.levels:
                relevant &= np.isin(codes, variable.codes_of(stratum.levels[variable.name], ""))
        combinations, sizes = self.combinations[relevant], self.sizes[relevant]
        numbers = _numbered(list(combinations.T[: len(by)]), by, len(sizes))

        kept, found = [], []
        for number in np.unique(numbers):
            codes = combinations[numbers == number][0]
            levels = {each.name: each.levels[code] for each, code in zip(by, codes, strict=False)}
            standard = self.rules.standard_for({**stratum.levels, **levels})
            weights = _age_weights(standard, sizes[numbers == number].sum(axis=0))
            if weights.any():
                label = label_of({each.name: levels[each.name] for each in free}) if free else ""
                kept.append(number)
                found.append((label, standard, weights))
        place = np.full(patient.size, -1)
        ages = {standard.name for _, standard, _ in found}
        names = [ages.pop() if len(ages) == 1 else self.rules.family, *(each.name for each in free)]
        if not found:
            return None, place
        if not any(names):  # the stratum fixes all that there is to standardise by
            return None, np.zeros_like(place)

        total = sum(weights.sum() for *_, weights in found)
        blocks = [
            CaseMixBlock(label, standard, tuple((weights / total).tolist()))
            for label, standard, weights in found
        ]
        weighting = Weighting("+".join(filter(None, names)), tuple(blocks))
        number = _numbered([each.code[patient] for each in by], by, patient.size)
        block = np.minimum(np.searchsorted(kept, number), len(kept) - 1)
        places = np.array(
            [_places(each, start) for each, start in zip(blocks, weighting.starts, strict=True)]
        )
        year = np.minimum(self.age[patient].astype(np.int64), _AGES - 1)
        return weighting, np.where(np.array(kept)[block] == number, places[block, year], -1)


def _reference_counts(
    rules: Standardisation,
    cohort: pl.DataFrame,
    variables: Mapping[str, Variable],
    everyone: FollowUp,
    selections: Sequence[Stratum],
    population: PopulationMortality,
) -> Floats:
    """How many patients each row adds to the mix. Late entrants are survivors, so they add none."""
    if rules.mix_diagnosed:
        period = Approach(rules.mix_diagnosed)
        chosen = [period.select(everyone, population.paths.day, np.inf)]
    else:
        chosen = [each.follow_up for each in selections]
    included: Flags = np.zeros(cohort.height, bool)
    for follow_up in chosen:
        included[follow_up.patient[follow_up.entry == 0]] = True
    for name, level in rules.mix_of.items():
        codes = variables[name].codes_of(level, "standardise.mix_of")
        included &= np.isin(variables[name].code, codes)
    if not included.any():
        raise InputError(
            '"standardise" takes its weights from patients who are followed from diagnosis, and '
            'there are none. Choose others with "mix_of", or give "weights".'
        )
    return everyone.count * included


def _code(variable: Variable, levels: Mapping[str, str]) -> int:
    level = levels[variable.name]
    if level in variable.groups:
        raise InputError(
            f'"standardise.weights" has the group "{level}". Give a weight to each {variable.name} '
            "in it."
        )
    return variable.codes_of(level, "standardise.weights")[0]


def _numbered(codes: Sequence[Integers], variables: Sequence[Variable], size: int) -> Integers:
    """One number for each combination of levels."""
    number = np.zeros(size, np.int64)
    for code, variable in zip(codes, variables, strict=True):
        number = number * len(variable.levels) + code
    return number


def _group_of_age(standard: Standard) -> Integers:
    return np.searchsorted(standard.ages, np.arange(_AGES), side="right") - 1


def _age_weights(standard: Standard, by_age: Floats) -> Floats:
    """A block's size, less those too young for its standard, divided among the age groups."""
    own = np.bincount(_group_of_age(standard) + 1, by_age, len(standard.ages) + 1)[1:]
    if standard.weights is None:
        return own.astype(float)
    return own.sum() * np.array(standard.weights) / sum(standard.weights)


def _places(block: CaseMixBlock, start: int) -> Integers:
    group = _group_of_age(block.standard)
    return np.where((group >= 0) & (np.array(block.shares)[group] > 0), start + group, -1)
