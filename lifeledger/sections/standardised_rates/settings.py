"""`[standardised_rates.NAME]`: directly standardised death rates, from counts."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field, field_validator

from lifeledger.sections.life_tables.settings import Age, AgeRange, CountsSelection, YearRange
from lifeledger.sections.standardised_rates.standards import STANDARDS
from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Entry, Reference, unknown_name

_BAND = re.compile(r"\s*(\d+)\s*(?:-\s*(\d+)|\+)?\s*")
_OWN = "Give each band's first age and its weight, as in { 0 = 16000, 15 = 64500, 65 = 19500 }."


class StandardisedRatesOptions(CountsSelection):
    """The standard, and the rates to give."""

    standard: str | dict[Age, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = Field(
        "esp2013",
        description='"esp2013" or "esp1976" (European), "who" (2000 to 2025) or "segi"; or your '
        "own weights by each band's first age, as in { 0 = 16000, 15 = 64500, 65 = 19500 }.",
    )
    ages: AgeRange | None = Field(
        None, description='The first and last age. End at 130 for "and over". Default: all.'
    )
    years: YearRange | None = Field(
        None, description="The first and last year whose counts are used. Default: all."
    )
    causes: dict[str, Names] = Field(
        {},
        description='Groups of causes, by patterns as for `keep`: { cancer = ["C*"] }. They '
        "replace the single causes, and may overlap. Default: each cause of the counts.",
    )
    min_deaths: int = Field(10, ge=0, description="A row with fewer deaths has no rate.")
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of the intervals.")

    @property
    def weights(self) -> dict[int, float]:
        own = STANDARDS[self.standard] if isinstance(self.standard, str) else self.standard
        return dict(sorted(own.items()))

    @field_validator("standard", mode="before")
    @classmethod
    def _named_or_weights(cls, standard: Any) -> Any:
        if isinstance(standard, str):
            name = "who" if standard == "who2000" else standard
            if name not in STANDARDS:
                raise ValueError(unknown_name("standard", standard, STANDARDS))
            return name
        if not isinstance(standard, Mapping) or not standard:
            raise ValueError(_OWN)
        bands = []
        for label, weight in standard.items():
            if not (match := _BAND.fullmatch(str(label))):
                raise ValueError(f'"{label}" is no age. {_OWN}')
            bands.append((int(match[1]), match[2] and int(match[2]) + 1, weight))
        bands.sort(key=lambda band: band[0])
        for (start, stop, _), (following, _, _) in pairwise(bands):
            if start == following or stop not in (None, following):
                raise ValueError(f"The band at {start} does not end where the next starts. {_OWN}")
        weights = {start: weight for start, _, weight in bands}
        return weights | ({bands[-1][1]: 0} if bands[-1][1] else {})

    @field_validator("causes")
    @classmethod
    def _each_has_a_cause(cls, causes: dict[str, Names]) -> dict[str, Names]:
        for name, patterns in causes.items():
            if not patterns:
                raise ValueError(f'The group "{name}" is empty. Give its causes, or leave it out.')
        return causes


class StandardisedRatesSettings(StandardisedRatesOptions, Entry):
    """Death rates per 100,000 at a standard population's ages, with Dobson's limits."""

    counts: str = Field(description="The entry of [counts].")

    def needs(self) -> tuple[Reference, ...]:
        return (Reference.parse("counts", self.counts),)
