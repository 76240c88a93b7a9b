"""Settings that say outright where a table's figures are, and where their labels are."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lifeledger.settings.entry import Settings
from lifeledger.settings.labels import Label, Labels

FIGURE_KINDS = ("deaths", "population", "rate", "qx", "px", "lx")
_LABELS = ("year", "sex", "age", "deprivation", "region", "measure")
_COLUMN, _ROW = "[A-Za-z]{1,3}", r"[1-9]\d{0,7}"
_ADDRESS = rf"(?i)(column|caption) {_COLUMN}|row {_ROW}|cell {_COLUMN}{_ROW}|sheet|file"
_ADDRESSES = '"column A", "row 4", "cell B1", "caption A", "sheet" or "file"'


def column_index(letters: str) -> int:
    """Column A is 0."""
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(letters.upper()))) - 1


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


@dataclass(frozen=True)
class CellRange:
    """Rows and columns from 0, inclusive. An end that is None is where the figures end."""

    top: int
    left: int
    bottom: int | None
    right: int | None

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(
            rf"({_COLUMN})({_ROW})(:({_COLUMN})?({_ROW})?)?", text.replace("$", "")
        )
        if found is None:
            raise ValueError(f'"{text}" is not a range. Write it like "B5:G105", or "B5:G".')
        left, top, end, right, bottom = found.groups()
        right, bottom = (right, bottom) if end else (left, top)
        cells = cls(
            int(top) - 1,
            column_index(left),
            int(bottom) - 1 if bottom else None,
            column_index(right) if right else None,
        )
        if (bottom and int(bottom) < int(top)) or (right and column_index(right) < cells.left):
            raise ValueError(f'"{text}" runs backwards. Give its top left cell first.')
        return cells


class LabelPlace(Settings):
    """Where one label of the figures stands. A plain text is short for `at`."""

    at: str | None = Field(
        None,
        description=f"{_ADDRESSES}. A blank takes the label above it or to its left. A caption "
        "is the nearest text above in that column, on a row without figures.",
    )
    pattern: Labels = Field(
        (),
        description="Takes the label out of a longer text: `{}` is the label and `*` any text, as "
        'in "Bev_{}_*". Two `{}` are the ends of a band. A text that fits no pattern stays as it '
        "is, and is no caption.",
    )
    value: Label | None = Field(None, description="One label for all figures, in place of `at`.")

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if isinstance(given, int) or given in ("male", "female", "all", *FIGURE_KINDS):
            return {"value": given}
        return {"at": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        if (self.at is None) == (self.value is None):
            raise ValueError('Give either "at" or "value".')
        if self.at is not None and not re.fullmatch(_ADDRESS, self.at):
            raise ValueError(
                f'"{self.at}" is not a place. Write {_ADDRESSES}; '
                f'or for the label itself, {{ value = "{self.at}" }}.'
            )
        if any(pattern.count("{}") not in (1, 2) for pattern in self.pattern):
            raise ValueError('A pattern needs {} where the label stands, as in "Age_{}".')
        return self


class StatedLayout(Settings):
    """Where a table's figures and their labels are, by the addresses of a spreadsheet."""

    figures: Labels = Field(
        description='The ranges of figures, such as "B5:G105". "B5:G" runs down to the last '
        'number, "B5:105" across to it, and "B5:" both ways.',
        min_length=1,
    )
    sheet: Labels = Field((), description="The sheets that are laid out so. Default: all read.")
    year: LabelPlace | None = Field(None, description="Where the year is; or the year, as 2019.")
    sex: LabelPlace | None = Field(None, description='Where the sex is; or "male" or "female".')
    age: LabelPlace | None = Field(None, description="Where the age or age band is.")
    deprivation: LabelPlace | None = Field(None, description="Where the level of deprivation is.")
    region: LabelPlace | None = Field(None, description="Where the region is.")
    measure: LabelPlace | None = Field(
        None,
        description='Where it says what the figures are; or "deaths", "population", "rate", "qx", '
        '"px" or "lx". Figures of any other kind are left out and counted.',
    )
    groups: dict[str, LabelPlace] = Field(
        {},
        description="Further labels, by a name of your own. Each is a dimension, unless it is "
        "the `cause` or is in `sum_over`.",
    )

    @field_validator("figures")
    @classmethod
    def _are_ranges(cls, ranges: tuple[str, ...]) -> tuple[str, ...]:
        for text in ranges:
            CellRange.parse(text)
        return ranges

    @field_validator("groups")
    @classmethod
    def _are_new_names(cls, groups: dict[str, LabelPlace]) -> dict[str, LabelPlace]:
        for name in groups:
            if name in (*_LABELS, *FIGURE_KINDS, "value") or not re.fullmatch(
                "[a-z][a-z0-9_]*", name
            ):
                raise ValueError(
                    f'"{name}" cannot name a group. Use small letters, digits and underscores, '
                    "and no name of our own columns."
                )
        return groups

    def places(self) -> dict[str, LabelPlace]:
        own = {name: getattr(self, name) for name in _LABELS}
        return {name: place for name, place in own.items() if place is not None} | self.groups


StatedLayouts = Annotated[
    tuple[StatedLayout, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
]
