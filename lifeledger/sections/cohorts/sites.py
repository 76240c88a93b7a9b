"""Cancer sites from ICD-10 codes, by NORDCAN's groups or a table of the user's."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from string import ascii_uppercase, digits
from typing import Any, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.readers.columns import find_heading
from lifeledger.readers.labels import as_text, map_distinct
from lifeledger.sections.cohorts import site_groups

_STANDARDS = ("icss1", *site_groups.ICSS_CODES)
# A filler, a dagger or an asterisk may follow, and national versions add further characters.
_CODE = re.compile(r"([A-Z]\d\d)[.,]?(?:(\d)[0-9A-Z]{0,3}|[A-Z]{0,2})[-+*†]?")
_RANGE = re.compile(r"([A-Z]\d\d\d?)(?:-([A-Z]?\d\d\d?))?")
_ALL = "All cancers"


@dataclass(frozen=True)
class Sites:
    """The sites in each group of sites, and the ICSS standard of each site and group."""

    standards: Mapping[str, str]
    groups: Mapping[str, tuple[str, ...]]

    def as_json(self) -> dict[str, Any]:
        groups = {name: list(sites) for name, sites in self.groups.items()}
        return {"standards": dict(self.standards), "groups": groups}

    @classmethod
    def from_json(cls, facts: Mapping[str, Any]) -> Self:
        return cls(facts["standards"], {name: tuple(s) for name, s in facts["groups"].items()})


@dataclass(frozen=True)
class SiteGrouping:
    """The site of every code of three or four characters that has one."""

    site_of: Mapping[str, str]
    sites: Sites

    def classify(self, codes: pl.Series) -> pl.Series:
        return map_distinct(codes, lambda text: self.site_of.get(code_of(text)), pl.String)


def code_of(text: str) -> str:
    """C18.7, c187 and C18.70 are all C187. Empty if the text is no code."""
    found = _CODE.fullmatch("".join(text.upper().split()))
    return found[1] + (found[2] or "") if found else ""


@cache
def nordcan() -> SiteGrouping:
    return _grouping(_expanded(site_groups.NORDCAN.items()), site_groups.NORDCAN_GROUPS, {})


def grouping_from(table: pl.DataFrame, name: str) -> SiteGrouping:
    """From a table with `icd10` and `site`, and perhaps `group` and `standard`."""

    def cells(*headings: str) -> list[str] | None:
        found = next(filter(None, (find_heading(table.columns, each) for each in headings)), None)
        if found is None:
            return None
        return as_text(table[found]).str.strip_chars().fill_null("").to_list()

    codes, sites = cells("icd10", "icd", "code", "codes"), cells("site", "label")
    wider = cells("group", "groups")
    if sites is None:
        sites, wider = wider, None
    if not codes or not sites:
        raise InputError(
            f"{name} needs the columns icd10, with a code or a range such as C19-C20, and site, "
            "and at least one row. Add or rename them."
        )
    blank = [""] * len(sites)
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    stated: dict[str, str] = {}
    for row, (site, names, standard) in enumerate(
        zip(sites, wider or blank, cells("standard", "icss") or blank, strict=True), 1
    ):
        for group in filter(None, map(str.strip, names.split(";"))) if site else ():
            groups[group][site] = None
        standard = "icss" * standard.isdigit() + standard.lower().replace(" ", "")
        if standard and (
            standard not in _STANDARDS or stated.setdefault(site, standard) != standard
        ):
            raise InputError(
                f'{name}, row {row}: give "{site}" one standard, out of {listing(_STANDARDS)}.'
            )
    groups.setdefault(_ALL, dict.fromkeys(filter(None, sites)))
    if both := [each for each, own in groups.items() if each in sites and set(own) != {each}]:
        raise InputError(f'{name}: "{both[0]}" is both a site and a group of sites. Rename one.')
    members = {
        each: tuple(sorted(own)) for each, own in sorted(groups.items()) if each not in sites
    }
    return _grouping(_expanded(zip(sites, codes, strict=True), name), members, stated)


def _grouping(
    site_of: Mapping[str, str], groups: Mapping[str, tuple[str, ...]], stated: Mapping[str, str]
) -> SiteGrouping:
    """A site takes the standard of most of its codes, and a group the one that its sites share."""
    standard_of = _expanded(site_groups.ICSS_CODES.items())
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for code, site in site_of.items():
        votes[site][standard_of.get(code, "icss1")] += 1
    standards = {
        site: stated.get(site) or max(_STANDARDS, key=votes[site].__getitem__)
        for site in sorted(votes)
    }
    for group, members in groups.items():
        shared = {standards.get(site, "icss1") for site in members}
        standards[group] = shared.pop() if len(shared) == 1 else "icss1"
    return SiteGrouping(site_of, Sites(standards, groups))


@cache
def _all_codes() -> list[str]:
    return list(map("".join, product(ascii_uppercase, digits, digits, ("", *digits))))


def _expanded(rows: Iterable[tuple[str, str]], name: str = "") -> dict[str, str]:
    """Each code's label, from rows of a label and its ranges. The narrowest range holds."""
    codes, spans = _all_codes(), []
    for row, (label, written) in enumerate(rows, 1):
        written = re.sub(r"\s*[-\u2010-\u2015]\s*", "-", written.upper()).replace(".", "")
        for part in re.findall(r"[^\s,;]+", written) or [""]:
            found = _RANGE.fullmatch(part)
            first, last = (found[1], found[2] or found[1]) if found else ("Z", "A")
            last = last if last[0].isalpha() else first[0] + last
            start, stop = bisect_left(codes, first), bisect_right(codes, last + "9")
            if not found or start >= stop:
                raise InputError(
                    f'{name}, row {row}: "{part}" is not an ICD-10 code of three or four '
                    "characters, or a range of them. Write it like C18, C18.7 or C19-C20."
                )
            spans.append((start, stop, label, row))
    holder: dict[int, tuple[int, int, str, int]] = {}
    for span in sorted(spans, key=lambda each: each[0] - each[1]):
        start, stop, label, row = span
        for place in range(start, stop):
            wide = holder.get(place, span)
            is_inside = wide[0] <= start and stop <= wide[1] and wide[:2] != span[:2]
            if wide[2] != label and not is_inside:
                raise InputError(
                    f'{name}, rows {wide[3]} and {row}: {codes[place]} is both "{wide[2]}" and '
                    f'"{label}". Give each code one site, and join sites in the column "group".'
                )
            holder[place] = span
    return {codes[place]: span[2] for place, span in holder.items() if span[2]}
