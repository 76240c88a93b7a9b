"""A published version of an entry, as its chapter and its methods text see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from lifeledger.settings.entry import Entry

_Settings = TypeVar("_Settings", bound=Entry)


@dataclass(frozen=True)
class Version:
    """One published version of an entry."""

    section: str
    name: str
    version: str
    created_at: datetime
    is_current: bool
    labels: Sequence[str]
    method: str | None
    written: Mapping[str, Any]  # the settings that the user wrote; of a cohort, only its rules
    inputs: Mapping[str, str]  # versions, by "section.name"
    software: str
    most_deprived: int | None = None  # as stated for the entry, or for its counts

    @property
    def key(self) -> tuple[str, str, str]:
        return self.section, self.name, self.version

    def settings(self, kind: type[_Settings]) -> _Settings:
        """The settings with their defaults filled in."""
        return kind.checked(dict(self.written), f"The warehouse's [{self.section}.{self.name}]")

    def input_keys(self) -> list[tuple[str, str, str]]:
        named = ((*place.split(".", 1), version) for place, version in self.inputs.items())
        return [(section, name, version) for section, name, version in named]
