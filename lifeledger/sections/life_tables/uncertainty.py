"""What a result inherits from the fit of its life table: flags, warnings and draws."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.sections.life_tables.api import LifeTable

_NOT_CONVERGED, _AT_BOUNDARY = "life_table_converged", "life_table_at_boundary"


@dataclass(frozen=True)
class TableFlags:
    """Whether a life table's fit can be trusted. The defaults are for rates that were given."""

    converged: bool = True
    at_boundary: bool = False

    @classmethod
    def of(cls, table: LifeTable) -> Self:
        return cls(table.converged, table.at_boundary)

    @classmethod
    def reported_in(cls, diagnostics: Iterable[Diagnostic]) -> Self:
        """Those of the table behind an earlier result."""
        names = {each.name for each in diagnostics}
        return cls(_NOT_CONVERGED not in names, _AT_BOUNDARY in names)

    def __or__(self, other: "TableFlags") -> "TableFlags":
        """A doubt about either table holds for what rests on both."""
        return TableFlags(self.converged and other.converged, self.at_boundary or other.at_boundary)

    def diagnostics(self) -> Iterator[Diagnostic]:
        if not self.converged:
            message = "The life table's fit did not converge, so these figures may be wrong."
            yield Diagnostic(_NOT_CONVERGED, 0, "warning", message)
        if self.at_boundary:
            message = "The life table's fit is on a boundary. Read its diagnostics first."
            yield Diagnostic(_AT_BOUNDARY, 1, "warning", message)


def table_draws(table: LifeTable, count: int, seed: int) -> Iterator[RateGrid] | None:
    """The draws that an analysis's `table_draws` asks for, if any."""
    if not count:
        return None
    if not table.can_draw:
        raise InputError(
            '"table_draws" needs a life table that was fitted to counts, and this one has no '
            "known uncertainty. Remove the setting, or fit the table."
        )
    return table.draw_grids(count, seed)
