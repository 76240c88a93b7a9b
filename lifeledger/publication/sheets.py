"""The workbook's tables: wide, with one figure in each cell and a mark wherever there is none."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from lifeledger.display.blocks import level
from lifeledger.display.phrases import joined
from lifeledger.publication.content import Content
from lifeledger.publication.results import PERIOD, DerivedFigure, Estimate, Group, PublishedAnalysis
from lifeledger.schema.strata import Levels

SUPPRESSED, UNAVAILABLE, NO_PATIENTS = "[c]", "[x]", "[z]"
MARKS = {
    SUPPRESSED: "suppressed, as too few patients or to protect them",
    UNAVAILABLE: "not available, as when nobody has been followed so long",
    NO_PATIENTS: "no such patients",
}
_MOST_ACROSS = 12
_CONTRASTS = {"since_previous": "Since the period before", "since_first": "Since the first period"}
_TIME, _STANDARDISED = "Years since diagnosis", "Standardised"


@dataclass(frozen=True)
class FigureSheet:
    title: str
    analysis: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    stub: int  # the columns that say which row this is
    cautions: Sequence[str]


def sheets_of(content: Content) -> Iterator[FigureSheet]:
    for results in content.results:
        own = _Sheets(content, results)
        tables = [*own.survival(), own.changes(), own.gaps(), own.funnel(), own.medians()]
        yield from (each for each in tables if each.rows)


@dataclass(frozen=True)
class _Sheets:
    content: Content
    results: PublishedAnalysis

    def survival(self) -> Iterator[FigureSheet]:
        """The picked variables alone, and then with each other one, with its totals."""
        variables, groups = self.content.variables, self.results.groups
        own = [name for name in variables if name in self.results.variables]
        further = {name for name in own if not variables[name].is_picked}
        further = further or {name for name in own if name not in ("site", "sex", PERIOD)}
        is_trend = len({group.levels.get(PERIOD) for group in groups}) > 1
        for name in (
            *[None] * (is_trend or not further),
            *(name for name in own if name in further),
        ):
            if name is None:
                rows = [group for group in groups if not further & group.levels.keys()]
            else:
                kinds = {
                    frozenset(group.levels) - {name} for group in groups if name in group.levels
                }
                rows = [group for group in groups if frozenset(group.levels) - {name} in kinds]
            few = (
                each
                for each in (name, PERIOD, "sex")
                if each in own
                and 1 < len({group.levels.get(each) for group in rows}) <= _MOST_ACROSS + 1
            )
            across = next(few, None)
            for standardised in (True, False) if self.results.is_standardised else (False,):
                yield self._wide(rows, across, standardised)

    def changes(self) -> FigureSheet:
        def against(each: DerivedFigure) -> str:
            other = each.against or {}
            names = [
                name for name in self.content.variables if each.levels.get(name) != other.get(name)
            ]
            return "; ".join(self._labels(names, other))

        title = f"Differences in {self.results.measure.lower()}"
        further = {
            "Comparison": [_CONTRASTS.get(each.kind, each.kind) for each in self.results.changes],
            "Compared with": [against(each) for each in self.results.changes],
        }
        return self._long(title, self.results.changes, "Difference (percentage points)", further)

    def gaps(self) -> FigureSheet:
        title = f"The deprivation gap in {self.results.measure.lower()}, least minus most deprived"
        return self._long(title, self.results.gaps, "Gap (percentage points)", {})

    def medians(self) -> FigureSheet:
        kinds = {"net": self.results.measure, "observed": "Survival from all causes"}
        further = {"Measure": [kinds.get(each.kind, each.kind) for each in self.results.medians]}
        return self._long("Median survival", self.results.medians, "Median (years)", further)

    def funnel(self) -> FigureSheet:
        points = self.results.funnel
        names = self._stub(each.levels for each in points)
        columns = {
            "estimate": f"{self.results.measure} (%)",
            "target": "All together (%)",
            "lower_998": "Lower 99.8% control limit",
            "lower_95": "Lower 95% control limit",
            "upper_95": "Upper 95% control limit",
            "upper_998": "Upper 99.8% control limit",
        }
        rows = [
            [
                *self._labels(names, each.levels),
                *(_yes(each.standardised), each.time),
                *(missing if (v := each.figures[name]) is None else v for name in columns),
                each.position or missing,
            ]
            for each in sorted(points, key=lambda each: self._rank(names, each.levels))
            for missing in [SUPPRESSED if each.figures["estimate"] is None else UNAVAILABLE]
        ]
        header = [*self._headings(names), _STANDARDISED, _TIME, *columns.values(), "Position"]
        title = f"{self.results.measure} against funnel limits{self._by(names)}"
        return self._sheet(title, header, rows, len(names) + 2)

    def _wide(self, groups: Sequence[Group], across: str | None, standardised: bool) -> FigureSheet:
        every = self._stub(group.levels for group in groups)
        names = [name for name in every if name != across]
        lines: dict[tuple[int, ...], dict[str | None, Group]] = {}
        for group in groups:
            line = lines.setdefault(self._rank(names, group.levels), {})
            line[group.levels.get(across or "")] = group
        labels: Mapping[str | None, str] = {None: ""}
        labels = self.content.variables[across].labels if across else labels
        levels = [each for each in labels if any(each in line for line in lines.values())]
        parts = ("survival (%)", *self._limits, "patients")
        header = [
            f"{labels[each]}: {part}" if across else part.capitalize()
            for each in levels
            for part in parts
        ]
        rows = []
        for _, line in sorted(lines.items()):
            stub = self._labels(names, next(iter(line.values())).levels)
            for time in self.results.times:
                cells: list[object] = []
                notes = []
                for each in levels:
                    if (found := line.get(each)) is None:
                        cells += [NO_PATIENTS] * len(parts)
                        continue
                    estimate = found.estimate(standardised, time)
                    cells += [
                        *_figures(estimate),
                        SUPPRESSED if found.patients is None else found.patients,
                    ]
                    if estimate.note and estimate.value is not None:
                        notes.append(
                            f"{labels[each]}: {estimate.note}" if across else estimate.note
                        )
                standards = dict.fromkeys(filter(None, (each.standard for each in line.values())))
                standard = joined(standards) if standards else UNAVAILABLE
                rows.append(
                    [*stub, time, *cells, *[standard] * standardised, ". ".join(notes) or "None"]
                )
        measure = self.results.measure
        title = (
            f"Standardised {measure.lower()}" if standardised else f"{measure}, not standardised,"
        )
        header = [
            *self._headings(names),
            _TIME,
            *header,
            *["Standardised for"] * standardised,
            "Notes",
        ]
        return self._sheet(f"{title}{self._by(every)}".rstrip(","), header, rows, len(names) + 1)

    def _long(
        self,
        title: str,
        comparisons: Sequence[DerivedFigure],
        figure: str,
        further: Mapping[str, Sequence[object]],
    ) -> FigureSheet:
        names = self._stub(each.levels for each in comparisons)
        is_timed = any(each.time is not None for each in comparisons)
        order = sorted(enumerate(comparisons), key=lambda each: self._rank(names, each[1].levels))
        rows = [
            [
                *self._labels(names, each.levels),
                *(column[place] for column in further.values()),
                *(_yes(each.standardised), *[each.time] * is_timed, *_figures(each.estimate)),
            ]
            for place, each in order
        ]
        stub = [*self._headings(names), *further, _STANDARDISED, *[_TIME] * is_timed]
        header = [*stub, figure, *(each.capitalize() for each in self._limits)]
        return self._sheet(f"{title}{',' * bool(names)}{self._by(names)}", header, rows, len(stub))

    def _sheet(
        self, title: str, header: Sequence[str], rows: Sequence[Sequence[object]], stub: int
    ) -> FigureSheet:
        return FigureSheet(
            title, self.results.entry.name, header, rows, stub, self.results.cautions
        )

    @property
    def _limits(self) -> list[str]:
        return [f"{end} {level(self.results.confidence)} limit" for end in ("lower", "upper")]

    def _stub(self, levels: Iterable[Levels]) -> list[str]:
        present = {name for own in levels for name in own}
        return [name for name in self.content.variables if name in present]

    def _headings(self, names: Sequence[str]) -> list[str]:
        return [self.content.variables[name].heading for name in names]

    def _labels(self, names: Sequence[str], levels: Levels) -> list[str]:
        return [self.content.variables[name].labels[levels.get(name)] for name in names]

    def _rank(self, names: Sequence[str], levels: Levels) -> tuple[int, ...]:
        return tuple(
            [*self.content.variables[name].labels].index(levels.get(name)) for name in names
        )

    def _by(self, names: Sequence[str]) -> str:
        words = (
            each[:1].lower() + each[1:] if each[1:].islower() else each
            for each in self._headings(names)
        )
        return f" by {joined(words)}" if names else ""


def _figures(estimate: Estimate) -> list[object]:
    missing = SUPPRESSED if estimate.is_suppressed else UNAVAILABLE
    return [missing if v is None else v for v in (estimate.value, estimate.lower, estimate.upper)]


def _yes(is_so: bool) -> str:
    return "Yes" if is_so else "No"
