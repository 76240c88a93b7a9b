"""Counts by small area, each given its region and deprivation by a look-up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.gradients import check_most_deprived
from lifeledger.readers.columns import find_heading
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import Problems, counted, quoted
from lifeledger.readers.table import Table
from lifeledger.sections.areas.api import Areas
from lifeledger.sections.counts.large_files import read_packed
from lifeledger.sections.counts.parts import Tables, combined, in_parts
from lifeledger.sections.counts.settings import MEASURES, CountsSettings, Measure
from lifeledger.sections.counts.staging import StagedCounts, stage_tables
from lifeledger.settings.source import CellSource

# A count at the turn of the year also serves the year on its other side.
_OTHER_YEAR = {"1_january": -1, "31_december": 1}


def stage_by_area(
    settings: CountsSettings, locate: Callable[[str], Sequence[Path]], areas: Areas
) -> tuple[StagedCounts, pl.DataFrame]:
    """The counts, and for each area in each of their years its region, group and score."""
    if any(name.lower() == "area" for name in settings.sum_over):
        raise InputError(
            '"sum_over" cannot sum over area, which the look-up needs. Take it out, and leave '
            'area out of the life table\'s "by".'
        )
    tables = _tables(settings, locate)
    matcher, parts, said = _Matcher(areas, settings, []), [], []
    reading = _for_reading(settings, tables, areas)
    for part in in_parts(tables, reading, areas.frame["area"].unique()):
        staged = stage_tables(part, reading, Problems(), matcher.matched)
        parts.append(_placed(staged, areas))
        # Areas come and go with their boundaries, which only the look-up can tell from a gap.
        said.append([each for each in staged.diagnostics if each.name != "strata_incomplete"])
    frame = pl.concat(rows for rows, _ in parts)
    found = pl.concat(rows for _, rows in parts).sort("area", "year")
    most_deprived, direction = staged.most_deprived, list[Diagnostic]()
    if "deprivation" in areas.gives:
        most_deprived, direction = _deprived_end(
            [rows for rows, _ in parts], areas, settings.most_deprived
        )
    diagnostics = (*combined(said), *matcher.excluded(), *_without_counts(found, areas), *direction)
    dimensions = tuple(name for name in frame.columns if name in (*staged.dimensions, *areas.gives))
    return StagedCounts(frame, dimensions, most_deprived, diagnostics), found


def _tables(
    settings: CountsSettings, locate: Callable[[str], Sequence[Path]]
) -> dict[Measure, list[Table]]:
    def read(source: CellSource) -> list[Table]:
        return [*map(_with_area_found, read_packed(locate(str(source.location)), source))]

    of_deaths, of_people = map(settings.reading, MEASURES)
    deaths = read(of_deaths)
    return {"deaths": deaths, "population": deaths if of_people == of_deaths else read(of_people)}


def _for_reading(settings: CountsSettings, tables: Tables, areas: Areas) -> CountsSettings:
    """The settings for the files as they are, before the look-up adds to them."""
    changed: dict[str, object] = {"most_deprived": None} if "deprivation" in areas.gives else {}
    if not any(_has_area(table, settings, m) for m, own in tables.items() for table in own):
        for name in ("keep", "drop", "recode"):  # the reader takes the codes for regions
            labels = getattr(settings, name)
            changed[name] = {"region" if key == "area" else key: labels[key] for key in labels}
    return settings.model_copy(update=changed)


def _placed(staged: StagedCounts, areas: Areas) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The counts with what the look-up gives, and its rows for their areas and years."""
    present = staged.frame.select("area", "year").unique()
    found = areas.look_up(present["area"], present["year"]).insert_column(1, present["year"])
    frame = staged.frame.join(
        found.select("area", "year", *areas.gives), ["area", "year"], "left", maintain_order="left"
    )
    places = [name for name in ("deprivation", "region", "area") if name in frame.columns]
    first = ["year", "sex", "age_start", "age_end", *places]
    return frame.select(*first, pl.exclude(first)), found


def _with_area_found(table: Table) -> Table:
    if (heading := find_heading(table.columns, "area")) is None:
        return table
    columns = {**table.found.get("columns", {}), "area": heading}
    return replace(table, found={**table.found, "columns": columns})


def _has_area(table: Table, settings: CountsSettings, measure: Measure) -> bool:
    source = settings.reading(measure)
    return "area" in (*table.found.get("columns", ()), *source.columns, source.across)


@dataclass(frozen=True)
class _LeftOut:
    measure: str
    origin: str
    sums: pl.DataFrame  # for each area that the look-up lacks
    total: float  # of every area


@dataclass(frozen=True)
class _Matcher:
    areas: Areas
    settings: CountsSettings
    left_out: list[_LeftOut]

    def matched(self, cells: Cells, counted_at: str) -> Cells:
        """With the look-up's own codes as `area`, and without the areas that it lacks."""
        cells = self._by_area(cells)
        codes, years = cells.frame["area"], cells.frame["year"]
        area = self.areas.look_up(codes, years)["area"]
        if cells.measure == "population" and self.areas.is_dated and counted_at in _OTHER_YEAR:
            area = area.fill_null(
                self.areas.look_up(codes, years + _OTHER_YEAR[counted_at])["area"]
            )
        # A label that could not be read has been reported already.
        is_lacking = area.is_null() & codes.is_not_null() & years.is_not_null()
        lacking = cells.frame.filter(is_lacking)
        if lacking.height and (is_lacking.all() or self.settings.unmatched_areas == "refuse"):
            raise InputError(f"{cells.origin}: {self._refusal(lacking, bool(is_lacking.all()))}")
        sums = lacking.group_by("area").agg(pl.col(VALUE).sum())
        total = float(cells.frame[VALUE].sum())
        self.left_out.append(_LeftOut(cells.measure, cells.origin, sums, total))
        return replace(cells, frame=cells.frame.with_columns(area).filter(~is_lacking))

    def excluded(self) -> list[Diagnostic]:
        diagnostics = []
        for measure in ("deaths", "population"):
            own = [each for each in self.left_out if each.measure == measure]
            sums = pl.concat(each.sums for each in own).sort(-pl.col(VALUE), "area")
            if sums.height:
                lost, total = float(sums[VALUE].sum()), sum(each.total for each in own)
                said = (
                    f"{own[0].origin}: left out {counted(sums.height, 'area')} that "
                    f"{self.areas.title} lacks ({quoted(sums['area'])}): {measure} of "
                    f"{lost:,.10g}, or {lost / (total or 1):.2%} of all."
                )
                diagnostics.append(Diagnostic(f"unmatched_areas_{measure}", lost, "warning", said))
        return diagnostics

    def _by_area(self, cells: Cells) -> Cells:
        """The codes become the dimension `area`. What the look-up gives is no longer the file's."""
        if not (held := [n for n in ("area", "region") if n in cells.frame.columns]):
            raise InputError(
                f'{cells.origin}: there is no column "area" to look up in {self.areas.title}. '
                'Name it with columns = { area = "..." }.'
            )
        if held[0] in cells.summed:
            raise InputError(f'"sum_over" cannot sum over {held[0]}, which holds the areas.')
        names = {name: f"+{name}" for name in self.areas.gives} | {held[0]: "area"}
        names = {old: new for old, new in names.items() if old in cells.frame.columns}
        frame = cells.frame.drop({*names.values()} - {"area"}, strict=False).rename(names)
        others = [name for name in cells.dimensions if name not in (*names, "area")]
        summed = tuple(names.get(name, name) for name in cells.summed)
        return replace(cells, frame=frame, dimensions=(*others, "area"), summed=summed)

    def _refusal(self, lacking: pl.DataFrame, is_all: bool) -> str:
        codes, title = lacking["area"].unique().sort(), self.areas.title
        when = f", first in {lacking['year'].min()!s}" * self.areas.is_dated
        lacks = f"{title} lacks {counted(len(codes), 'area')} ({quoted(codes, most=8)}){when}."
        if not is_all:
            return (
                f'{lacks} Add them to it, match their spelling with "recode", or leave out and '
                'count them with unmatched_areas = "exclude".'
            )
        ours = self.areas.frame["area"].unique().sort()
        others = (name for name in lacking.columns if name.startswith("+"))
        heading = next((n[1:] for n in others if lacking[n].is_in(ours.implode()).any()), "...")
        return (
            f"{lacks} That is all of them: its areas are like {quoted(ours[:2])}. Check its "
            f'years, or name the column of such codes with columns = {{ area = "{heading}" }}.'
        )


def _deprived_end(
    parts: Sequence[pl.DataFrame], areas: Areas, stated: int | None
) -> tuple[int | None, list[Diagnostic]]:
    level = areas.deprived_end(stated)
    figures = pl.col("deaths", "population").sum()
    sums = pl.concat(
        part.group_by("year", "sex", "deprivation", age="age_start").agg(figures) for part in parts
    )
    # The counts may be of a part of the country that has no area in the most deprived group.
    if level is None or (areas.most_deprived is not None and level not in sums["deprivation"]):
        return level, []
    return check_most_deprived(sums, level, None, areas.title)


def _without_counts(present: pl.DataFrame, areas: Areas) -> list[Diagnostic]:
    """A warning of areas that the look-up has in a year, and the counts do not."""
    wanted = areas.frame.select("area").unique().join(present.select("year").unique(), how="cross")
    absent = wanted.join(present, ["area", "year"], "anti")
    absent = absent.filter(areas.look_up(absent["area"], absent["year"])["area"].is_not_null())
    if absent.is_empty():
        return []
    codes = absent["area"].unique().sort()
    said = (
        f"{counted(len(codes), 'area')} of {areas.title} ({quoted(codes)}) lack counts in one "
        f"year or more, first in {absent['year'].min()!s}. Check that the files are whole."
    )
    return [Diagnostic("areas_without_counts", len(codes), "warning", said)]
