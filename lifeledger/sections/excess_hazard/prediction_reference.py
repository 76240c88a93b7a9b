"""Whom predictions average over: patients as they were at diagnosis, in strata and age groups.

Rows that enter late are survivors, or later spells of a patient who is counted already.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from lifeledger.estimation.excess.prediction_population import late_entrants
from lifeledger.estimation.lifetime.strata import FEWEST_IN_A_STRATUM, strata_of
from lifeledger.estimation.net.standards import Standard
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.schema.strata import label_of
from lifeledger.sections.cohorts.expression_habits import misread
from lifeledger.sections.cohorts.expressions import FailedRow, check_expression, evaluate
from lifeledger.sections.cohorts.unmatched import unmatched_in
from lifeledger.settings.entry import unknown_name

# No column of a cohort starts with a space.
CELL, _STRATUM, _COUNT = " cell", " stratum", " count"
_FEWEST_AMONG_LATE_ENTRANTS = 30
_MOST_STRATA = 1000
_OUTCOMES = ("time_years", "status")

NO_REFERENCE = (
    "Too few patients are followed from diagnosis to average over, and those who enter later are "
    'survivors. Set the analysis\'s "reference" to the rows that stand for patients at diagnosis, '
    'as in "entry_years < 0.5", or give every covariate a value in a {}.'
)


@dataclass(frozen=True)
class PredictedGroup:
    """Patients who have rows of their own in a table."""

    levels: Mapping[str, str]  # empty for the whole cohort
    standard: str | None
    n: float
    suppressed: bool


@dataclass(frozen=True)
class Grouping:
    """People in cells, and the groups whose predictions are weighted means of the cells'."""

    people: pl.DataFrame  # with CELL
    groups: tuple[PredictedGroup, ...]
    shares: csr_array  # [group, cell]

    def merged(self, columns: Collection[str]) -> pl.DataFrame:
        """One row for all in a cell who are alike in `columns`, in order of cell."""
        if "weight" in columns:  # a covariate then, which a sum would change
            return self.people.sort(CELL, maintain_order=True)
        keys = [CELL, *sorted(set(columns))]
        return self.people.group_by(keys).agg(pl.sum("weight")).sort(keys)

    def keeping(self, kept: Sequence[bool]) -> Self:
        groups = tuple(group for group, keep in zip(self.groups, kept, strict=True) if keep)
        return replace(self, groups=groups, shares=self.shares[np.flatnonzero(kept)])

    def of_people_alike(self, columns: Collection[str]) -> Self:
        """The groups for which it makes no difference who is averaged over."""
        merged = self.merged(columns)
        cells = np.split(self.shares.indices, self.shares.indptr[1:-1])[: len(self.groups)]
        own = (merged.filter(pl.col(CELL).is_in(each)).select(*columns, same=0) for each in cells)
        return self.keeping([each.n_unique() == 1 for each in own])


@dataclass(frozen=True)
class ReferencePatients:
    people: pl.DataFrame
    levels: Sequence[Mapping[str, str]]  # of each stratum of the whole cohort
    is_known: bool  # if not, `people` are all the rows, and may not be averaged over
    condition: str | None
    warnings: tuple[Diagnostic, ...]  # about the condition

    @classmethod
    def of(
        cls, cohort: pl.DataFrame, by: Sequence[str], condition: str | None, copies: int = 1
    ) -> Self:
        """`copies` is how many imputations of the cohort are stacked."""
        for name in by:
            if name not in cohort.columns:
                raise InputError(f"by: {unknown_name('column', name, cohort.columns)}")
        if by and cohort.n_unique(list(set(by))) > _MOST_STRATA:
            raise InputError(
                f'"by" makes over {_MOST_STRATA:,} strata. Group its columns with "derive".'
            )
        levels, stratum = strata_of(cohort, by)
        rows = cohort.with_columns(
            pl.Series(_STRATUM, stratum),
            (pl.col("weight").clip(1) / copies).alias(_COUNT),
            pl.col("weight") / copies,
        )
        is_chosen, warnings = _chosen(cohort, condition)
        chosen = rows.filter(is_chosen)
        count = float(chosen[_COUNT].sum())
        if condition is not None and count < FEWEST_IN_A_STRATUM:
            raise InputError(
                f'"reference" holds for under {FEWEST_IN_A_STRATUM} patients. Unless it names '
                "entry_years, only those followed from diagnosis count. Widen it."
            )
        is_known = (
            condition is not None
            or count >= _FEWEST_AMONG_LATE_ENTRANTS
            or late_entrants(rows) <= float(chosen["weight"].sum())
        )
        return cls(chosen if is_known else rows, levels, is_known, condition, tuple(warnings))

    def grouping(
        self, min_patients: int, standard: Standard | None = None, strata: bool = True
    ) -> Grouping:
        """The whole, and each stratum that is not too small; then the same by an age standard."""
        bands = 1 if standard is None else len(standard.ages) + 1  # the first is below it
        stratum = self.people[_STRATUM].to_numpy() * strata
        band = 0 if standard is None else np.digitize(self.people["age_years"], standard.ages)
        codes, cell = np.unique(stratum * bands + band, return_inverse=True)
        weight, count = (np.bincount(cell, self.people[each]) for each in ("weight", _COUNT))

        members: list[tuple[Mapping[str, str], np.ndarray]] = [({}, np.arange(codes.size))]
        if strata and self.levels[0]:
            own = (np.flatnonzero(codes // bands == at) for at in range(len(self.levels)))
            members += zip(self.levels, own, strict=True)
        sizes = np.array([count[cells].sum() for _, cells in members]).round(6)
        shown = (sizes >= FEWEST_IN_A_STRATUM) | (np.arange(sizes.size) == 0)
        hidden = (sizes < min_patients) & (np.arange(sizes.size) > 0)
        # Otherwise the whole, less the strata shown, would give back the few who have no rows.
        if 0 < sizes[~shown].sum() < min_patients and shown[1:].any() and not hidden[shown].any():
            hidden[1 + np.where(shown, sizes, np.inf)[1:].argmin()] = True

        plain, standardised = [], []
        for at in np.flatnonzero(shown):
            levels, cells = members[at]
            group = PredictedGroup(levels, None, float(weight[cells].sum()), bool(hidden[at]))
            plain.append((group, cells, weight[cells] / group.n))
            by_age = np.bincount(codes[cells] % bands, weight[cells], bands)
            if standard is not None and by_age[1:].all():
                wanted = np.array(standard.weights)
                each = np.append(0, wanted / wanted.sum() / by_age[1:])[codes[cells] % bands]
                group = replace(group, standard=standard.name, n=float(by_age[1:].sum()))
                standardised.append((group, cells, weight[cells] * each))
        groups, columns, values = zip(*plain, *standardised, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        shares = csr_array(
            (np.concatenate(values), np.concatenate(columns), starts), (len(groups), codes.size)
        )
        return Grouping(self.people.with_columns(pl.Series(CELL, cell)), groups, shares)

    def diagnostics(self, grouping: Grouping, standard: Standard | None) -> Iterator[Diagnostic]:
        yield from self.warnings
        plain = [each for each in grouping.groups if each.standard is None]
        if self.is_known:
            who = 'chosen by "reference"' if self.condition else "followed from diagnosis"
            message = f"Predictions are means over the {plain[0].n:,.0f} patients {who}."
            yield Diagnostic("reference_patients", plain[0].n, "ok", message)
        if self.levels[0] and (small := len(self.levels) + 1 - len(plain)):
            message = (
                f"Strata of under {FEWEST_IN_A_STRATUM} patients followed from diagnosis get no "
                f'rows of their own: {small} here. They count in "all". Join them with "derive".'
            )
            yield Diagnostic("small_strata", small, "warning", message)
        if standard is None:
            return
        done = [each.levels for each in grouping.groups if each.standard]
        if lacking := [label_of(each.levels) for each in plain if each.levels not in done]:
            message = (
                f'An age group of "{standard.name}" has no patient in {listing(lacking)}, so there '
                'is no standardised prediction there. Join age groups in your own "standards".'
            )
            yield Diagnostic("empty_age_group", len(lacking), "warning", message)
        if young := self.people.filter(pl.col("age_years") < standard.ages[0])["weight"].sum():
            message = (
                f'"{standard.name}" starts at age {standard.ages[0]:g}, so its rows leave out '
                f"{young:,.0f} younger patients."
            )
            yield Diagnostic("below_the_standard", float(young), "warning", message)


def _chosen(cohort: pl.DataFrame, condition: str | None) -> tuple[pl.Series, list[Diagnostic]]:
    from_diagnosis = cohort["entry_years"] == 0
    if condition is None:
        return from_diagnosis, []
    expression = check_expression("reference", condition)
    names = {name.lower(): name for name in cohort.columns}
    if any(written.lower() not in names for written in expression.columns):
        raise InputError(
            f'"reference" uses a name that is none of {listing(cohort.columns, most=30)}. Text '
            "goes in single quotes."
        )
    columns = {written: cohort[names[written.lower()]] for written in expression.columns}
    try:
        holds = evaluate(expression, columns, cohort.height)
    except FailedRow:
        raise InputError('"reference" fails on some rows. Usually text meets a number.') from None
    if holds.dtype != pl.Boolean:
        raise InputError('"reference" must be true or false in each row, like "stage = 4".')
    names_entry = "entry_years" in map(str.lower, expression.columns)
    warnings = [
        *(
            Diagnostic("unmatched_label", None, "warning", x)
            for x in unmatched_in(expression, columns)
        ),
        *misread(expression, columns),
    ]
    if outcomes := [each.name for each in columns.values() if each.name in _OUTCOMES]:
        message = (
            f'"reference" reads {listing(outcomes)}, so it chooses patients by what became of '
            "them, and biases their predictions. Use what was known at diagnosis."
        )
        warnings.append(Diagnostic("selected_by_outcome", None, "warning", message))
    return holds.fill_null(False) & (from_diagnosis | names_entry), warnings
