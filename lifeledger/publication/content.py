"""Everything that a publication says, from which its page and its workbook are both made."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from lifeledger.display import citations
from lifeledger.display.strata import heading, level_words
from lifeledger.display.version import Version
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.publication.results import (
    PERIOD,
    TABLES,
    TO_PROTECT,
    Group,
    PublishedAnalysis,
    results_of,
)
from lifeledger.report.entries import tables_of
from lifeledger.schema.strata import Stratification
from lifeledger.schema.sums import Sums
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import unknown_name
from lifeledger.settings.publication import PublicationSettings
from lifeledger.warehouse.connections import Connection

_USUAL_PICKS = ("site", "sex")
_TOTALS = {"site": "All sites", "sex": "Both sexes", PERIOD: "All years"}


@dataclass(frozen=True)
class PublishedVariable:
    name: str
    heading: str
    labels: Mapping[str | None, str]  # of each level in order, and last of None, for all together
    is_picked: bool

    @property
    def levels(self) -> list[str]:
        return [level for level in self.labels if level is not None]


@dataclass(frozen=True)
class Content:
    name: str
    settings: PublicationSettings
    label: str
    day: date
    series: Sequence[Sequence[PublishedAnalysis]]  # analyses that a reader can take as one
    variables: Mapping[str, PublishedVariable]
    versions: Sequence[Version]  # every one that the figures rest on, inputs first
    methods: Sequence[str]
    warnings: Sequence[str]  # for the publisher

    @property
    def title(self) -> str:
        return self.settings.title or self.name

    @property
    def paragraphs(self) -> list[str]:
        parts = re.split(r"\n\s*\n", self.settings.text)
        return [" ".join(each.split()) for each in parts if each.strip()]

    @property
    def results(self) -> list[PublishedAnalysis]:
        return [each for series in self.series for each in series]

    @property
    def references(self) -> list[str]:
        return citations.cited_in(self.methods)

    @property
    def cautions(self) -> list[str]:
        return [
            f'The life table behind "{each.entry.name}" is from a fit that '
            + ("did not converge" if "converged" in flag else "sits on a boundary")
            + ". Treat its figures with caution."
            for each in self.results
            for flag in each.cautions
        ]


def content_of(
    connection: Connection,
    name: str,
    settings: PublicationSettings,
    analyses: Sequence[Version],
    versions: Sequence[Version],
    label: str,
    day: date,
) -> Content:
    """From a `released` warehouse, in which these analyses are protected."""
    results = [
        results_of(each, tables_of(connection, each, TABLES, is_protected=True), settings.omit)
        for each in analyses
    ]
    if empty := [each.entry.name for each in results if not each.groups]:
        raise InputError(
            f'[publication.{name}] omit: It leaves nothing of "{empty[0]}". Omit less.'
        )
    not_omitted = list(_not_omitted(name, settings, results))
    series = _series(results)
    for together in series:
        _protect_patients(together)
    variables = _variables(name, settings, results)
    methods = []
    for each in versions:
        if (section := SECTIONS[each.section]).heading:
            tables = tables_of(connection, each, section.part("chapter").TABLES)
            methods.append(" ".join(section.part("methods_text").sentences(each, tables)))
    warnings = [*not_omitted, *_unmatched(settings, variables), *_given_up(results, variables)]
    return Content(name, settings, label, day, series, variables, versions, methods, warnings)


def _series(results: Sequence[PublishedAnalysis]) -> list[list[PublishedAnalysis]]:
    """An analysis joins others of the same patients and method, unless it repeats one of them."""
    series: list[list[PublishedAnalysis]] = []

    def finest(each: PublishedAnalysis) -> set[frozenset[tuple[str, str]]]:
        size = len(each.variables)
        return {frozenset(own.levels.items()) for own in each.groups if len(own.levels) == size}

    for each in results:
        for together in series:
            if each.basis == together[0].basis and not any(
                finest(each) & finest(o) for o in together
            ):
                together.append(each)
                break
        else:
            series.append([each])
    return series


def _protect_patients(results: Sequence[PublishedAnalysis]) -> None:
    """A pinned version was not protected together with the current ones."""
    alike: dict[frozenset[tuple[str, str]], list[Group]] = {}
    for group in (group for each in results for group in each.groups):
        alike.setdefault(frozenset(group.levels.items()), []).append(group)
    sizes = np.array([[group.patients for group in own[:1]] for own in alike.values()], float)
    blank = np.array([any(group.patients is None for group in own) for own in alike.values()])
    members = {level: own for each in results for level, own in each.site_groups.items()}
    sums = Sums.among([own[0].levels for own in alike.values()], members, "margins")
    for own, is_blank in zip(alike.values(), sums.complete(blank, sizes), strict=True):
        for group in own if is_blank else ():
            group.patients = None


def _variables(
    name: str, settings: PublicationSettings, results: Sequence[PublishedAnalysis]
) -> dict[str, PublishedVariable]:
    groups = (group for each in results for group in each.groups)
    strata = Stratification({str(number): group.levels for number, group in enumerate(groups)})
    known = list(dict.fromkeys(variable for each in results for variable in each.variables))
    # With no total over a variable, every figure is for one of its levels.
    unpooled = [each for each in known if all(each in own for own in strata.levels.values())]
    picked = [each for each in (*_USUAL_PICKS, *unpooled) if each in known and each != PERIOD]
    if settings.pick is not None:
        picked = [each for each in settings.pick if each != PERIOD]
    for setting in ("pick", "headings", "labels", "totals"):
        for variable in getattr(settings, setting) or ():
            if variable not in known:
                cause = unknown_name("variable", variable, known)
                raise InputError(f"[publication.{name}] {setting}: {cause}")
    picked += [PERIOD] * (PERIOD in known)
    variables = {}
    for variable in dict.fromkeys([*picked, *known]):
        levels, own = strata.levels_of(variable), settings.labels.get(variable, {})
        if variable == PERIOD:
            own = {
                re.sub(r"^(\d{4})-(\d{4})$", "\\1\N{EN DASH}\\2", k): v for k, v in own.items()
            } | own
            levels = sorted(levels) if all(each[:4].isdigit() for each in levels) else levels
        if own.keys() >= {*levels}:
            levels = [level for level in own if level in levels]
        usual = {level: level_words(variable, level) for level in levels}
        if variable == "deprivation":
            usual |= _ends_of_deprivation(levels, results)
        total = settings.totals.get(variable) or _TOTALS.get(variable, "All")
        labels: dict[str | None, str] = {level: own.get(level, usual[level]) for level in levels}
        title = settings.headings.get(variable) or heading(variable)
        variables[variable] = PublishedVariable(
            variable, title, labels | {None: total}, variable in picked
        )
    return variables


def _ends_of_deprivation(
    levels: Sequence[str], results: Sequence[PublishedAnalysis]
) -> dict[str, str]:
    stated = {each.most_deprived for each in results if "deprivation" in each.variables}
    numbered = sorted(filter(str.isdecimal, levels), key=int)
    if len(stated) != 1 or len(numbered) < 2 or not stated <= {numbered[0], numbered[-1]}:
        return {}
    ends = (numbered[0], numbered[-1])
    return {end: f"{end} ({'most' if end in stated else 'least'} deprived)" for end in ends}


def _not_omitted(
    name: str, settings: PublicationSettings, results: Sequence[PublishedAnalysis]
) -> Iterator[str]:
    """A misspelling would publish what was meant to be left out."""
    every = sorted({pair for each in results for pair in each.every_level})
    for variable, omitted in settings.omit.items():
        if not (levels := [level for own, level in every if own == variable]):
            cause = unknown_name("variable", variable, {own for own, _ in every})
            raise InputError(f"[publication.{name}] omit: {cause}")
        for level in omitted:
            if level not in levels:
                yield f"omit.{variable}: {unknown_name('level', level, levels)}"


def _unmatched(
    settings: PublicationSettings, variables: Mapping[str, PublishedVariable]
) -> Iterator[str]:
    """A level may have no patients this year, so this is no error."""
    for name, own in settings.labels.items():
        levels = variables[name].levels
        for level in own:
            if {level, level.replace("-", "\N{EN DASH}")}.isdisjoint(
                [*levels, *settings.omit.get(name, ())]
            ):
                yield f"labels.{name}: {unknown_name('level', level, levels)}"


def _given_up(
    results: Sequence[PublishedAnalysis], variables: Mapping[str, PublishedVariable]
) -> Iterator[str]:
    """A common cancer can lose its headline figures to protect a rare one."""
    for each in results:
        lost = [
            group
            for group in each.groups
            if any(estimate.note == TO_PROTECT for estimate in group.survival.values())
        ]
        if lost:
            widest = min(lost, key=lambda group: len(group.levels)).levels
            words = "; ".join(variables[name].labels[level] for name, level in widest.items())
            yield (
                f'In "{each.entry.name}", strata that are large enough are suppressed to protect '
                f'small ones: {len(lost):,}, such as "{words}". To show them, merge each rare '
                'level into another with the cohort\'s "derive" or "sites", or leave it out with '
                '"where".'
            )
