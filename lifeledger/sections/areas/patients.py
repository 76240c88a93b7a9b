"""Giving patients their region and deprivation. No message here quotes a patient's area."""

from dataclasses import dataclass

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.problems import counted
from lifeledger.sections.areas.api import Areas


@dataclass(frozen=True)
class Placed:
    """`columns` are area and what the look-up gives, in the patients' order."""

    columns: pl.DataFrame
    lacking: str  # why a patient has no area
    remedy: str

    @property
    def is_unmatched(self) -> pl.Series:
        return self.columns["area"].is_null()

    def overruled(self, name: str, own: pl.Series, kept: pl.Series) -> list[Diagnostic]:
        """A warning if the file has its own `name`, and it is not the look-up's."""
        differs = own.cast(pl.String) != self.columns[name].cast(pl.String)
        if not (count := int((differs & kept).sum())):
            return []
        said = (
            f"The file's own {name} differs from the look-up's for {counted(count, 'patient')}. "
            "The look-up's is used, as it is for the counts."
        )
        return [Diagnostic(f"{name}_replaced", count, "warning", said)]


def place_patients(areas: Areas, codes: pl.Series, diagnosed: pl.Series | None) -> Placed:
    """By the look-up that holds in the year of diagnosis."""
    years = (
        pl.Series(dtype=pl.Int64).clear(len(codes)) if diagnosed is None else diagnosed.dt.year()
    )
    when = " in the year of diagnosis" * areas.is_dated
    return Placed(
        areas.look_up(codes, years).select("area", *areas.gives),
        f"the area is empty or is not in {areas.title}{when}",
        'Add it to the look-up, or leave out and count such rows with unmatched_areas = "exclude".',
    )
