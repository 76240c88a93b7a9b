"""What a section tells the rest of Lifeledger about itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

    from lifeledger.settings.entry import Entry


@dataclass(frozen=True, kw_only=True)
class Section:
    """A kind of entry. Its folder has its name, and its other parts load only when used."""

    name: str
    summary: str
    settings_class: str  # in its `settings.py`
    tables: tuple[str, ...]  # those that it fills, the chief one first
    # Raise it whenever the same input gives other results, so that they get new versions.
    revision: int
    # Likewise for one method alone, so that the results of the others keep their versions.
    method_revisions: Mapping[str, int] = field(default_factory=dict)
    # What its versions' hashes start with, where format 1 did not use its name.
    hashed_as: tuple[str, ...] | None = None
    public: tuple[str, ...] = ()  # the names in its `api.py` that `lifeledger` offers
    heading: str | None = None  # of its chapters in the report, if it has any
    name_column: str | None = "analysis"  # the column of its tables that holds the entry's name
    checks: tuple[str, ...] = ()  # the diagnostics that are asset checks of their own
    pictured: bool = False  # whether the UI shows its chief figure
    quick: bool = False  # quicker to compute than a process is to start
    holds_patients: bool = False  # so a library's message about it, or its readers, is withheld
    published_settings: frozenset[str] | None = None  # None means all
    written_by_user: bool = True

    @property
    def parts(self) -> dict[str, tuple[str, ...]]:
        """The modules that its folder must have, each with the names that are looked up there."""
        parts = {"settings": (self.settings_class,), "api": self.public, "step": ("prepare",)}
        if self.written_by_user:
            parts["figures"] = ("chief",)
        if self.heading:
            parts |= {"chapter": ("TABLES", "blocks"), "methods_text": ("sentences",)}
        return parts

    def module_name(self, part: str) -> str:
        return f"{__package__}.{self.name}.{part}"

    def part(self, part: str) -> ModuleType:
        return import_module(self.module_name(part))

    def entry_class(self) -> type[Entry]:
        return getattr(self.part("settings"), self.settings_class)

    def version(self, *parts: object) -> str:
        """Of an entry, from its inputs' versions and its `hashed_settings`."""
        from lifeledger.store.versions import version_of

        tag = (self.name,) if self.hashed_as is None else self.hashed_as
        return version_of(*tag, *([self.revision] if self.revision else []), *parts)

    def chief_figure(self, tables: Mapping[str, pl.DataFrame]) -> Figure:
        """Draw a result from its tables, keyed by their names in the warehouse.

        Suppressed cells are not drawn. A result with nothing to draw gets a figure that says so.
        """
        from lifeledger.display.canvas import message
        from lifeledger.display.tables import Tables

        drawn = self.part("figures").chief(Tables(tables))
        return drawn or message("This result has no estimate to draw.")
