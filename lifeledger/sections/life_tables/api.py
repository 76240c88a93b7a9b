"""Life tables in the Python API. What needs scipy is imported on use, to keep `calc` quick."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.readers.arguments import as_frame, paths_as_text
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.section import SECTION
from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.sections.life_tables.stored import StoredTable
from lifeledger.sections.life_tables.years import last_year_with_data
from lifeledger.sections.result import Result
from lifeledger.settings.entry import unknown_name
from lifeledger.settings.source import LifeTableSource
from lifeledger.store.stored import Stored

if TYPE_CHECKING:
    from lifeledger.sections.life_tables.fitted import Fitted
    from lifeledger.sections.life_tables.specification import Specification


class Staged(Protocol):
    """Checked counts, or checked ready-made rates."""

    @property
    def frame(self) -> pl.DataFrame: ...
    @property
    def dimensions(self) -> tuple[str, ...]: ...
    @property
    def most_deprived(self) -> int | None: ...
    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]: ...


@dataclass(frozen=True, repr=False, eq=False)
class LifeTable(Result):
    """A life table and what follows from it. Intervals are worked out when first asked for."""

    _source: "Fitted | StoredTable"

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": None,
        "life_expectancy": None,
        "inequality": None,
        "fits": None,
        "residuals": None,
        "dimensions": "The columns that divide the table, sex first.",
        "most_deprived": "The most deprived level, or None.",
        "converged": "Whether every fit behind it converged.",
        "at_boundary": "Whether any estimate is on a boundary.",
        "split_gap": None,
    }

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        return cls(StoredTable(stored))

    @classmethod
    def made(cls, specification: "Specification", diagnostics: Sequence[Diagnostic] = ()) -> Self:
        from lifeledger.sections.life_tables.fitted import Fitted

        return cls(Fitted(specification, specification.make(), diagnostics))

    @property
    def facts(self) -> Mapping[str, Any]:
        """What a stored version keeps beside its tables."""
        return self._source.facts

    @property
    def frame(self) -> pl.DataFrame:
        """The rows of `life_tables`: the rate with its limits, and the life-table columns."""
        return self._table("life_tables")

    @property
    def life_expectancy(self) -> pl.DataFrame:
        """Life expectancy at every age, with its interval."""
        return self._table("life_expectancy")

    @property
    def inequality(self) -> pl.DataFrame:
        """The slope and relative indices and the gap, for a table by deprivation."""
        return self._table("inequality")

    @property
    def fits(self) -> pl.DataFrame:
        """A row for each model fitted: deviance, AIC, knots and convergence."""
        return self._table("life_table_fits")

    @property
    def residuals(self) -> pl.DataFrame:
        """Observed beside fitted deaths in each cell of the counts."""
        return self._table("life_table_residuals")

    @property
    def diagnostics(self) -> Sequence[Diagnostic]:  # type: ignore[override]
        return self._source.diagnostics

    @property
    def dimensions(self) -> list[str]:
        return list(self.facts["dimensions"])

    @property
    def most_deprived(self) -> int | None:
        return self.facts["most_deprived"]

    @property
    def converged(self) -> bool:
        return self.facts["converged"]

    @property
    def at_boundary(self) -> bool:
        """Whether some estimate was infinite, and had to be bounded."""
        return self.facts["at_boundary"]

    @property
    def can_draw(self) -> bool:
        """Whether the table rests on counts, and so has a sampling error."""
        return self.facts["can_draw"]

    @property
    def shock_years(self) -> list[int]:
        """The years that have a shock's own rates."""
        options = self.facts["options"]
        return list(options["shock_years"]) if options["shock_rates"] == "observed" else []

    @property
    def without_causes(self) -> list[str]:
        """The patterns of the causes whose deaths it leaves out."""
        return list(self.facts["options"].get("without_causes", ()))

    def tables(self) -> Mapping[str, pl.DataFrame]:
        frames = {name: self._source.table(name) for name in SECTION.tables}
        return {name: frame for name, frame in frames.items() if frame is not None}

    def grid(self) -> RateGrid:
        """The rates as an array, for look-up. After a last year of shock comes an ordinary one."""
        return self._grid

    def draw_grids(self, n: int, seed: int = 1) -> Iterator[RateGrid]:
        """Whole tables drawn from the fit's uncertainty, each shaped as `grid()` is."""
        if not self.can_draw:
            raise InputError("A ready-made table has no counts to draw from. Fit one to counts.")
        held = self.facts.get("held_year")
        return (grid.holding(held) for grid in self._source.draw_grids(n, seed))

    def split_gap(self, first: Mapping[str, Any], second: Mapping[str, Any]) -> pl.DataFrame:
        """Arriaga's split by age of the second table's life expectancy less the first's.

        Each is chosen by year and dimensions, such as `{"year": 2019, "sex": "male"}`. A
        dimension that is left out means all groups together.
        """
        from lifeledger.lifetable_models.inequality import arriaga

        both = self._one(first).join(self._one(second), on="age").sort("age")
        columns = (both[name].to_numpy() for name in ("lx", "ex", "ex_right"))
        survivors, expectancy, other = columns
        parts = arriaga(survivors / survivors[0], expectancy, other, np.ones(both.height, bool))
        flags = {"converged": pl.lit(self.converged), "at_boundary": pl.lit(self.at_boundary)}
        return both.select("age", contribution=parts, **flags)

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        """With the last year's life expectancy, which says more than a few of the rates."""
        rows = self.life_expectancy.filter(
            pl.col("year") == last_year_with_data(self.frame), pl.col("age") == pl.col("age").min()
        )
        figures = ("estimate", "lower", "upper", "converged", "at_boundary")
        latest = rows.select("year", *self.dimensions, "age", *figures)
        return {"life_tables": self.frame, "life_expectancy": latest}

    @cached_property
    def _grid(self) -> RateGrid:
        return self._source.grid().holding(self.facts.get("held_year"))

    def _table(self, name: str) -> pl.DataFrame:
        if (frame := self._source.table(name)) is None:
            raise InputError(f"This life table has no {name}. It has {listing(self.tables())}.")
        return frame

    def _one(self, choice: Mapping[str, Any]) -> pl.DataFrame:
        rows, keys = self.frame, ["year", *self.dimensions]
        for name in set(choice) - set(keys):
            raise InputError(unknown_name("dimension", name, keys))
        implied = self.grid().fixed_by_area if choice.get("area") is not None else []
        for name in (name for name in keys if name in choice or name not in implied):
            have = rows[name].unique().sort().to_list()
            wanted = choice.get(name, have[0] if len(have) == 1 else None)
            if wanted not in have:
                levels = listing((each for each in have if each is not None), most=12)
                raise InputError(f"Give one {name} of {levels}, for each table to compare.")
            rows = rows.filter(pl.col(name).eq_missing(wanted))
        return rows.select("age", "lx", "ex")


@keywords_of(LifeTableOptions)
def fit_life_table(
    counts: Any,
    *,
    most_deprived: int | None = None,
    standard: LifeTable | Any = None,
    **settings: Any,
) -> LifeTable:
    """Make a life table from a frame of counts, or from a frame of ready-made rates.

    The keywords are the settings of `[life_tables.NAME]`, except that `standard` is a `LifeTable`
    or a frame of rates. `most_deprived` is the level of deprivation that is the most deprived.

    References:
        Rachet et al. (2015), BMC Public Health 15:1240, for `flexible_poisson`.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv")
        >>> table = lifeledger.fit_life_table(counts, by=["sex"], years=[2010, 2014])
    """
    from lifeledger.sections.life_tables.staging import stage_life_table

    frame, options = as_frame(counts, "counts"), LifeTableOptions.checked(settings)
    ready_made = "deaths" not in frame.columns and bool({"rate", "qx"} & set(frame.columns))
    if conflict := options.conflict(ready_made, standard is not None):
        raise InputError(conflict)
    if most_deprived is None and not hasattr(counts, "columns"):  # as `read_counts` found it
        most_deprived = getattr(counts, "most_deprived", None)
    if ready_made:
        staged: Staged = stage_life_table(frame, most_deprived).closed_by(options.closure)
    else:
        staged = checked_counts(counts, most_deprived)
    shape = None if standard is None else as_life_table(standard)
    return LifeTable.made(specify(staged, options, shape), staged.diagnostics)


OF_CLOSURE = {name: LifeTableOptions.model_fields[name] for name in ("closure", "top_age")}


@keywords_of(LifeTableSource, without=["source"], also=OF_CLOSURE)
def read_life_table(path: str | os.PathLike[str], **settings: Any) -> LifeTable:
    """Read a ready-made life table from a file or a glob.

    The keywords are the reading settings of a `[life_tables.NAME]` entry, such as `rate_unit`,
    and its `closure` and `top_age`.

    Example:
        >>> table = lifeledger.read_life_table("popmort.dta", rate_unit="per_year")
    """
    from lifeledger.readers.unpack import local_files
    from lifeledger.sections.life_tables import staging

    options = LifeTableOptions.checked({k: settings.pop(k) for k in OF_CLOSURE if k in settings})
    source = LifeTableSource.checked(paths_as_text({"path": path, **settings}))
    staged = staging.read_life_table(source, local_files(str(source.path)))
    staged = staged.closed_by(options.closure)
    return LifeTable.made(specify(staged, options), staged.diagnostics)


def checked_counts(counts: Any, most_deprived: int | None = None) -> Staged:
    """From a frame or a `Counts`. Those by area are taken as read, since a frame has no look-up."""
    from lifeledger.sections.counts.api import Counts
    from lifeledger.sections.counts.cause_changes import cause_changes
    from lifeledger.sections.counts.staging import stage_counts

    if not isinstance(counts, Counts) or counts.areas is None:
        staged = stage_counts(as_frame(counts, "counts"), most_deprived)
        changes = cause_changes(staged.frame, staged.dimensions)
        return replace(staged, diagnostics=(*staged.diagnostics, *changes))
    if most_deprived not in (None, counts.most_deprived) and counts.most_deprived is not None:
        raise InputError(
            f'"most_deprived" is {most_deprived}, but the look-up of areas makes it '
            f"{counts.most_deprived}. Leave it out."
        )
    return replace(counts, most_deprived=counts.most_deprived or most_deprived)


def as_life_table(table: LifeTable | Any) -> LifeTable:
    """A `LifeTable` as it is, or a frame of rates as a ready-made one."""
    if isinstance(table, LifeTable):
        return table
    from lifeledger.sections.life_tables.staging import stage_life_table

    staged = stage_life_table(as_frame(table, "life_table"))
    return LifeTable.made(specify(staged, LifeTableOptions()), staged.diagnostics)


def specify(
    staged: Staged, options: LifeTableOptions, standard: LifeTable | None = None
) -> "Specification":
    """What a table will be made from, which tells its version before anything is fitted."""
    from lifeledger.sections.life_tables.specification import Specification

    areas = getattr(staged, "areas", None)
    specification = Specification.of(
        staged.frame, staged.dimensions, staged.most_deprived, options, areas
    )
    return (
        specification
        if standard is None
        else specification.with_standard(standard.frame, standard.dimensions)
    )
