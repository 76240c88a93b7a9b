"""Settings that say how to read a file. Each is optional where the file speaks for itself."""

import codecs
import difflib
import re
from pathlib import PurePosixPath
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, cast

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lifeledger.settings.entry import Entry, source_location
from lifeledger.settings.labels import Label, Labels, as_list
from lifeledger.settings.stated_layout import StatedLayouts

__all__ = ["CellSource", "Label", "Labels", "LifeTableSource", "Source", "companions"]

Format = Literal[
    "delimited",
    "workbook",
    "parquet",
    "stata",
    "r_data",
    "sas",
    "spss",
    "seerstat",
    "excel_xml",
    "pc_axis",
    "fixed_width",
    "hmd",
    "ons_life_tables",
    "cdc_wonder",
    "un_wpp",
    "eurostat",
    "popmort",
    "ratetable",
]
RateUnit = Literal[
    "per_year", "per_day", "per_100", "per_1000", "per_10000", "per_100000", "per_1000000"
]

_OUR_COLUMNS = (
    *("year", "sex", "age", "age_start", "age_end", "deprivation", "region"),
    *("deaths", "population", "rate", "qx", "px", "lx", "value"),
)


_Kind = TypeVar("_Kind", bound="Source")


def _as_span(value: Any) -> Any:
    """5 is [5, 5], and "6-8" is [6, 8], as record layouts write them."""
    if isinstance(value, str) and re.fullmatch(r"\d+-\d+", value):
        return value.split("-")
    return [value, value] if isinstance(value, int) else value


class Source(Entry):
    """How to read any file: counts, a life table or a cohort."""

    as_it_is: ClassVar[bool] = False  # so that a row of one name may be data

    path: str | None = Field(
        None, description="The file, relative to the settings. A glob reads several as one."
    )
    source: str | None = Field(
        None, description="In place of `path`: an entry of [sources], or a SQL model."
    )
    format: Format | None = Field(
        None, description="The file's format. Default: told from its content, never its name."
    )
    sheet: Labels = Field(
        (),
        description="The sheets of a workbook, or objects of an R data file, to read. "
        "`*` matches any text. Default: those that hold the data.",
    )
    header_row: int | None = Field(
        None, ge=1, description="The row of column headings, counted from 1. Default: found."
    )
    encoding: str | None = Field(
        None,
        description='The encoding of a text file, such as "cp1250". '
        "Default: Unicode if it is valid, else Windows-1252.",
    )
    separator: str | None = Field(
        None,
        min_length=1,
        max_length=1,
        description='The character between cells; " " for any run of blanks. Default: found.',
    )
    positions: dict[str, Annotated[tuple[int, int], BeforeValidator(_as_span)]] = Field(
        {},
        description="For records of fixed width, each column's first and last character, counted "
        "from 1: { year = [1, 4], sex = 5 }. Lines up to `header_row` are passed over.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Needed only when numbers such as 1.234 leave it open."
    )
    columns: dict[str, Label] = Field(
        {}, description="Our name = the file's heading, where the heading is not a usual one."
    )
    sex_codes: dict[Literal["male", "female"], Label] | None = Field(
        None,
        description="The codes for sex, such as { male = 1, female = 0 }. "
        "Not needed for words, or for 1 = male and 2 = female.",
    )
    text: Labels = Field(
        (), description="Columns that stay text, such as codes. Those with leading zeros always do."
    )
    missing: Labels = Field((), description="Further marks that stand for an empty cell.")
    recode: dict[str, dict[str, Label]] = Field(
        {},
        description='Labels to replace, by column: { age = { "85+" = "85-89" } }. '
        'Counts that get the same label are summed, and "Total" marks a total.',
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(
                f'"{name}" is not an encoding. Try "utf-8", "cp1252" or "cp1250".'
            ) from None
        return name

    @field_validator("separator")
    @classmethod
    def _plain_separator(cls, mark: str | None) -> str | None:
        if mark is not None and (not mark.isascii() or mark.isalnum() or mark in '"\r\n\0'):
            raise ValueError('It should be a mark such as ",", ";", "|", "\\t" or " ".')
        return mark

    @field_validator("positions")
    @classmethod
    def _forwards(cls, spans: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        for name, (first, last) in spans.items():
            if not 1 <= first <= last:
                raise ValueError(
                    f'Give the first and the last character of "{name}", counted from 1, '
                    "and not its width."
                )
        return spans

    @field_validator("sex_codes")
    @classmethod
    def _distinct_codes(cls, codes: dict[str, str] | None) -> dict[str, str] | None:
        if codes is not None and (not codes or len(set(codes.values())) < len(codes)):
            raise ValueError("Give each sex its own code, such as { male = 1, female = 0 }.")
        return codes

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.source is None:
            return self
        if self.path is not None:
            raise ValueError('Give either "path" or "source".')
        for name in ("sheet", "header_row", "encoding", "separator", "positions"):
            if getattr(self, name):
                raise ValueError(f'"{name}" says how to open a file. Move it to the source.')
        return self

    @property
    def location(self) -> str | None:
        """What to locate: the path, or the snapshot of the source."""
        return self.path if self.source is None else source_location(self.source)

    def with_options_of(self, own: "Source | None", kind: type[_Kind]) -> _Kind:
        """How to read one table of an entry: the table's own options, over those of the entry."""
        options = {name: getattr(self, name) for name in kind.model_fields}
        if own is not None:
            if own.location is not None:
                options |= {"path": None, "source": None}
            for name in own.model_fields_set:
                shared, value = options[name], getattr(own, name)
                options[name] = shared | value if isinstance(shared, dict) and value else value
        return cast(_Kind, kind.model_construct(**options))

    def files(self) -> tuple[str, ...]:
        return () if self.path is None else (self.path,)

    def sources(self) -> tuple[str, ...]:
        return () if self.source is None else (self.source,)

    def sidecars(self) -> tuple[str, ...]:
        """A SEER*Stat export is two files, and either may be the one named."""
        return tuple(other for path in self.files() for other in companions(path))


def companions(path: str) -> tuple[str, ...]:
    """Where the other half of a SEER*Stat export would lie."""
    if "://" in path:
        return ()
    stem = path.removesuffix(".gz")
    suffix = PurePosixPath(stem).suffix
    stem = stem.removesuffix(suffix)
    if suffix.lower() == ".dic":
        return (f"{stem}.txt", f"{stem}.txt.gz", f"{stem}.gz", f"{stem}.csv")
    return (f"{stem}.dic",) if suffix.lower() in {".txt", ".csv", ""} else ()


class CellSource(Source):
    """How to read figures by year, sex and age, however they are laid out."""

    layout: StatedLayouts = Field(
        (),
        description="Where the figures and their labels are, for a table that is not understood "
        'without: { figures = "B5:C105", age = "column A", sex = "row 4", year = 2019 }. '
        "A list of these reads several parts.",
    )
    age_definition: Literal["last_birthday", "reached_in_year"] | None = Field(
        None,
        description="What the ages are. A life table by age reached in the year is converted, and "
        "such counts are refused. Default: as the table says, or else age last birthday.",
    )
    year_definition: Literal["calendar", "birth"] | None = Field(
        None,
        description="What the years are. A life table by year of birth is converted, and such "
        "counts are refused. Default: as the table says, or else calendar years.",
    )
    across: str | None = Field(
        None,
        description='What the headings of the columns of figures are, such as "region". '
        "Ages, years and sexes across the columns are found without it.",
    )
    constants: dict[str, Label] = Field(
        {}, description="What the file leaves unsaid, such as { year = 2018 }."
    )
    from_file_name: Annotated[tuple[Literal["year", "sex"], ...], BeforeValidator(as_list)] = Field(
        (), description="What to take from the name of each file: year, sex or both."
    )
    keep: dict[str, Labels] = Field(
        {},
        description='Read only rows with these labels: { "Area code" = "S12*" }. '
        "`*` matches any text.",
    )
    drop: dict[str, Labels] = Field(
        {}, description="Leave out rows with these labels, written as for `keep`."
    )
    dimensions: Labels = Field(
        (), description="Columns that divide the population, besides sex, deprivation and region."
    )
    marks: dict[str, float] = Field(
        {}, description='The number that a mark stands for: { "-" = 0, Suppressed = 5 }.'
    )

    @field_validator("columns", "constants", "across")
    @classmethod
    def _ours_or_a_new_dimension(cls, names: Any) -> Any:
        for name in [names] if isinstance(names, str) else names or ():
            if name in _OUR_COLUMNS:
                continue
            if nearest := difflib.get_close_matches(name.lower(), _OUR_COLUMNS, n=1, cutoff=0.85):
                raise ValueError(f'Unknown column "{name}". Did you mean "{nearest[0]}"?')
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(
                    f'"{name}" is not one of our columns. To make it a further dimension, '
                    "name it with small letters, digits and underscores."
                )
        return names


class LifeTableSource(CellSource):
    """How to read a ready-made life table."""

    measure: Literal["rate", "qx", "px", "lx"] | None = Field(
        None,
        description="Which figure of a ready-made table to read, or what its figures are if it "
        "does not say. Default: the first of these that it has.",
    )
    rate_unit: RateUnit | None = Field(
        None,
        description="The unit of a ready-made table's rates or probabilities. "
        "Needed when they are not per person-year.",
    )
    most_deprived: int | None = Field(
        None, description="Which level of a ready-made table's deprivation is the most deprived."
    )
