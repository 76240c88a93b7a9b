"""A table as the file has it: its own headings, and each row's number in the file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.blocks import find_blocks
from lifeledger.readers.columns import find_heading, nearest_heading
from lifeledger.readers.formats import read_sheets
from lifeledger.readers.frames import with_headings, with_row_numbers, without_marks
from lifeledger.readers.labels import as_text, code_of, map_distinct
from lifeledger.readers.numbers import MISSING, decimal_mark, is_ambiguous, parse_numbers
from lifeledger.readers.problems import ORIGIN, ROW, Problems, counted, place, quoted
from lifeledger.readers.sheet import File, Sheet, chosen_sheets
from lifeledger.readers.stated import stated_figures
from lifeledger.readers.unmatched import advice, shared_labels, unmatched_label
from lifeledger.readers.unpack import open_file
from lifeledger.settings.source import CellSource, Source


@dataclass(frozen=True)
class Table:
    """`frame` has the file's columns, `ROW` and `ORIGIN`. Cells from text and sheets are text."""

    frame: pl.DataFrame = field(repr=False)
    name: str
    format: str = "frame"
    file_name: str = ""
    sheet: str | None = None
    captions: tuple[str, ...] = ()  # titles and the like above it, the nearest first
    decimal: str | None = None  # as the settings give it
    usual_decimal: str | None = "."
    repeats: Mapping[str, str] = field(default_factory=dict)  # a renamed heading: its first use
    found: Mapping[str, Any] = field(default_factory=dict)  # settings that the file implies
    diagnostics: tuple[Diagnostic, ...] = ()
    texts: frozenset[str] = frozenset()  # the headings that the setting `text` names

    @classmethod
    def of_frame(cls, frame: pl.DataFrame, name: str = "the frame") -> Self:
        numbered = with_row_numbers(frame, 1)
        named, repeats = with_headings(numbered, list(frame.columns), name)
        return cls(named, name, repeats=repeats)

    @property
    def short_captions(self) -> list[str]:
        """Those that can be titles. A longer one is a note."""
        return [caption for caption in self.captions if len(caption) < 120]

    @property
    def first_row(self) -> int:
        return int(self.frame[ROW][0])

    @property
    def columns(self) -> list[str]:
        return [name for name in self.frame.columns if name not in (ROW, ORIGIN)]

    def text(self, column: str) -> pl.Series:
        """The cells as text. Marks such as NA are null, unless `text` names the column."""
        cells = as_text(self.frame[column])
        if column in self.texts:
            return cells
        return cells.set(cells.is_in(MISSING).fill_null(False), None)

    def decimal_of(self, cells: pl.Series) -> str | None:
        """The decimal mark: as set, as these cells or else the others show, or as is usual."""
        shown = self.decimal or decimal_mark([cells])
        return shown or self._shown_decimal or self.usual_decimal

    @cached_property
    def _shown_decimal(self) -> str | None:
        samples = (self.frame[name].head(2000) for name in self.columns)
        return decimal_mark(cells for cells in samples if _mostly_figures(cells))

    def numbers(self, column: str, problems: Problems) -> pl.Series:
        """The cells as numbers. Missing ones are null; unreadable ones are problems too."""
        numbers, unread = self._parsed(column, problems)
        problems.add_rows(
            self.frame,
            unread,
            f'"{column}" is not a number',
            remedy='Correct it, or list the mark under "missing".',
            value=column,
        )
        return numbers

    def typed(self, column: str, problems: Problems) -> pl.Series:
        """Whole numbers, numbers or text: the first that fits every cell. `019` is text."""
        cells = self.frame[column]
        if column in self.texts or _has_leading_zeros(cells):
            return self.text(column)
        if cells.dtype != pl.String:
            return parse_numbers(cells, ".") if cells.dtype.is_float() else cells
        start = self.text(column).drop_nulls().head(50)
        if not start.str.contains(r"^[^\p{L}]*\d[^\p{L}]*([eE][-+]?\d+)?$").all():
            return self.text(column)
        numbers, unread = self._parsed(column, problems)
        if unread.any():
            return self.text(column)
        is_whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all()
        return numbers.cast(pl.Int64) if is_whole else numbers

    def _parsed(self, column: str, problems: Problems) -> tuple[pl.Series, pl.Series]:
        cells, decimal = self.frame[column], "."
        if cells.dtype == pl.String and cells.str.contains(r"[.,]").any():
            if (mark := self.decimal_of(cells)) is None:
                refuse_ambiguous(self.frame, column, column, problems)
            decimal = mark or "."
        numbers = parse_numbers(cells, decimal)
        if numbers.null_count() == cells.null_count():
            return numbers, pl.zeros(len(cells), pl.Boolean, eager=True)
        return numbers, numbers.is_null() & self.text(column).is_not_null()

    def recoded(self, recode: Mapping[str, Mapping[str, str]]) -> Self:
        """With labels replaced, by heading, and a warning for each that no row has."""
        diagnostics = list(self.diagnostics)
        for name, labels in recode.items():
            present = as_text(self.frame[name].unique()).drop_nulls().to_list()
            codes = {"", *map(code_of, present)}
            for old in labels:
                if code_of(old) not in codes:
                    safe = shared_labels(as_text(self.frame[name]))
                    remedy = advice(old, safe, self.value_labels(name), private=True)
                    diagnostics.append(unmatched_label(self.name, "recode", name, old, remedy))
        columns = (recoded(self.frame[name], labels) for name, labels in recode.items())
        return replace(self, frame=self.frame.with_columns(columns), diagnostics=tuple(diagnostics))

    def value_labels(self, column: str) -> Mapping[str, str]:
        """The label that replaced each code, where the file's format has such labels."""
        return dict(self.found.get("value_labels", {}).get(column, {}))

    def with_texts(self, source: Source) -> Self:
        """With the columns that `text` names, by our name or their heading, held as text."""
        named = (find_heading(self.columns, source.columns.get(n, n)) for n in source.text)
        texts = frozenset(filter(None, named))
        frame = self.frame.with_columns(as_text(self.frame[name]) for name in texts)
        return replace(self, frame=frame, texts=texts)


def _has_leading_zeros(cells: pl.Series) -> bool:
    """`019` and the ICD-9 code `011.9`, but not the number `0.5`."""
    return cells.dtype == pl.String and bool(cells.str.contains(r"^0\d+(\.\d+)?$").any())


def recoded(cells: pl.Series, labels: Mapping[str, str]) -> pl.Series:
    new = {code_of(old): label for old, label in labels.items()}
    changed = map_distinct(cells, lambda old: new.get(code_of(old), old) or None, pl.String)
    return changed.fill_null(new[""]) if new.get("") else changed


def refuse_ambiguous(frame: pl.DataFrame, column: str, name: str, problems: Problems) -> None:
    if (doubtful := frame.filter(is_ambiguous(frame[column]))).height:
        example = "" if problems.private else f" ({quoted(doubtful[column], most=1)})"
        problems.add(
            f'{place(doubtful)}: the mark in "{name}" could be a decimal mark or one between '
            f'thousands{example}. Say which is the decimal mark: decimal = "." or decimal = ",".'
        )


def _mostly_figures(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return False
    is_date = cells.str.contains(r"^\d{1,2}\.\d{1,2}\.\d")
    is_figure = cells.str.contains(r"^[-+]?[\d.,\s]+([eE][-+]?\d+)?$") & ~is_date
    return is_figure.sum() > 0.8 * is_figure.count()


def read_tables(paths: Sequence[Path], source: Source, *, records: bool = False) -> list[Table]:
    """Every table in the files. With `records`, rows are patients: one table a sheet."""
    problems, tables = Problems(), []
    shared = Counter(path.name for path in paths)
    for path in paths:
        name = path.name if shared[path.name] == 1 else f"{path.parent.name}/{path.name}"
        name = name if source.source is None else f'source "{source.source}"'
        with problems.collecting():
            tables += _tables_of(open_file(path, name, records), source)
    problems.raise_if_any()
    return [table.with_texts(source) for table in tables] if source.text else tables


def read_table(paths: Sequence[Path], source: Source, *, private: bool = True) -> Table:
    """The rows of the files as one table. Without `sheet`, each file must hold just one."""
    tables = read_tables(paths, source, records=private)
    for file_name, count in Counter(table.file_name for table in tables).items():
        if count > 1 and not source.sheet:
            own = [table for table in tables if table.file_name == file_name]
            largest = max(own, key=lambda table: table.frame.height * table.frame.width)
            rivals = [table for table in own if table.frame.width >= largest.frame.width - 1]
            if len(rivals) > 1:
                raise InputError(
                    f"{file_name}: it holds several tables "
                    f'({quoted([str(table.sheet) for table in rivals])}). Choose with "sheet".'
                )
            said = f'{file_name}: read sheet "{largest.sheet}", and left out the smaller ones.'
            chosen = replace(
                largest, diagnostics=(*largest.diagnostics, Diagnostic("sheet", None, "ok", said))
            )
            tables = [
                chosen if t is largest else t
                for t in tables
                if t is largest or t.file_name != file_name
            ]
    first = tables[0]
    for name in source.text:
        if find_heading(first.columns, source.columns.get(name, name)) is None:
            raise InputError(
                f'{first.name}: "text" names "{name}", which is not a column.'
                f"{nearest_heading(name, first)} Correct it, or take it out."
            )
    if len(tables) == 1:
        return first
    for table in tables[1:]:
        if differing := sorted(set(table.columns) ^ set(first.columns)):
            # Where a file has no header, its first row is a patient.
            which = f"{len(differing)} are not in both" if private else quoted(differing)
            raise InputError(
                f"{table.name} and {first.name} have different columns ({which}). "
                "Files that are read together need the same headings."
            )
    frames = [table.frame.select(first.frame.columns) for table in tables]
    diagnostics = tuple(note for table in tables for note in table.diagnostics)
    name = listing([table.name for table in tables], most=2)
    return replace(
        first, frame=pl.concat(frames, how="vertical_relaxed"), name=name, diagnostics=diagnostics
    )


def _tables_of(file: File, source: Source) -> list[Table]:
    format, sheets = read_sheets(file, source)
    if isinstance(source, CellSource) and source.layout:
        return _stated_tables(file, sheets, source)
    problems, tables = Problems(), []
    for sheet in sheets:
        with problems.collecting():
            tables += _tables_on(sheet, file, format, source, alone=len(sheets) == 1)
    # Covers and notes have no table. That is a fault only of a sheet that was asked for.
    if source.sheet or not tables:
        problems.raise_if_any()
    if not tables:
        raise InputError(f"{file.name}: every sheet is empty or hidden. Check the file.")
    if problems:
        read = {table.sheet for table in tables}
        unread = [str(sheet.name) for sheet in sheets if sheet.name not in read]
        said = f"{file.name}: found no table on {quoted(unread)}."
        note = Diagnostic("sheets_without_table", len(unread), "ok", said)
        tables = [replace(table, diagnostics=(*table.diagnostics, note)) for table in tables]
    return tables


def _stated_tables(file: File, sheets: Sequence[Sheet], source: CellSource) -> list[Table]:
    tables, names = [], [sheet.name or "" for sheet in sheets]
    for layout in source.layout:
        chosen = chosen_sheets(file, names, layout.sheet)
        for sheet in (each for each in sheets if (each.name or "") in chosen):
            name = file.name if len(sheets) == 1 else f'{file.name}, sheet "{sheet.name}"'
            stated = stated_figures(sheet, layout, source, file.name, name)
            for kind, frame in stated.frames.items():
                cells = frame.with_columns(without_marks(frame[kind], source.missing))
                ours = {each: each for each in frame.columns if each not in (ROW, "measure")}
                table = Table(
                    cells.with_columns(pl.lit(name).alias(ORIGIN)),
                    name,
                    "stated",
                    file.name,
                    sheet.name,
                    stated.captions,
                    source.decimal,
                    sheet.decimal,
                    found={"columns": ours},
                    diagnostics=stated.diagnostics,
                )
                tables.append(table)
    if unread := [name for name in names if name not in {t.sheet or "" for t in tables}]:
        said = f'{file.name}: "layout" has nothing for {quoted(unread)}, so that was not read.'
        note = Diagnostic("sheets_read", len(unread), "ok", said)
        tables = [replace(table, diagnostics=(*table.diagnostics, note)) for table in tables]
    return tables


def _tables_on(sheet: Sheet, file: File, format: str, source: Source, alone: bool) -> list[Table]:
    kind = "object" if format == "r_data" else "sheet"
    is_plain = sheet.name is None or (alone and not source.sheet)
    name = file.name if is_plain else f'{file.name}, {kind} "{sheet.name}"'
    diagnostics = []
    if sheet.found.get("encoding") == "cp1252" and source.encoding is None:
        said = (
            f'{name}: not Unicode, so read as Windows-1252. If letters are wrong, set "encoding".'
        )
        diagnostics.append(Diagnostic("encoding", None, "ok", said))

    def table(frame: pl.DataFrame, headings: Sequence[str | None], **more: Any) -> Table:
        named, repeats = with_headings(frame, headings, name)
        if source.missing:
            named = named.with_columns(
                without_marks(named[c], source.missing) for c in named.columns[:-2]
            )
        return Table(
            named,
            name,
            format,
            file.name,
            sheet.name,
            decimal=source.decimal,
            usual_decimal=sheet.decimal,
            repeats=repeats,
            diagnostics=tuple(diagnostics),
            **more,
        )

    if sheet.headed:
        if sheet.frame.is_empty():
            raise InputError(f"{name}: the table has no rows. Check that it is the right file.")
        frame = with_row_numbers(sheet.frame, sheet.first_row)
        frame = frame if sheet.rows is None else frame.with_columns(sheet.rows.alias(ROW))
        return [table(frame, sheet.frame.columns, found=sheet.found, captions=sheet.captions)]
    is_asked = alone or bool(source.sheet)
    found = find_blocks(
        sheet.frame, name, source.header_row, file.private, is_asked, source.as_it_is
    )
    left_out = {
        "title or note row": found.text_rows,
        "blank row": found.blank_rows,
        "totals row": found.total_rows,
    }
    if total := sum(left_out.values()):
        kinds = listing(counted(count, kind) for kind, count in left_out.items() if count)
        diagnostics.append(
            Diagnostic("rows_without_data", total, "ok", f"{name}: left out {kinds}.")
        )
    return [
        table(
            block.frame,
            block.headings,
            captions=block.captions,
            found={**sheet.found, "header_row": block.header_row},
        )
        for block in found.blocks
    ]
