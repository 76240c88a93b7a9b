"""A SQL model before the fit, as an entry of the plan. Its file gives its settings."""

from pydantic import Field

from lifeledger.settings.entry import Entry, Reference


class SqlModelSettings(Entry):
    """One SELECT on sources, counts, areas and other such models."""

    file: str = Field(description="Its path in the project.")
    sql: str = Field(description="Its text, with plain names in place of ref and source.")
    reads: tuple[tuple[str, str], ...] = Field(description="The section and name of each input.")
    publish: bool = Field(description="Whether all that it reads is published.")
    problem: str | None = Field(None, description="Why it cannot run.")

    def needs(self) -> tuple[Reference, ...]:
        return tuple(Reference(section, name) for section, name in self.reads)
