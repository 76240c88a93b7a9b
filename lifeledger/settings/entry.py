"""What every entry of the settings has in common, and how entries name each other."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from lifeledger.lifetable_models.diagnostics import InputError, listing


@dataclass(frozen=True)
class Reference:
    """An entry, such as life table "england". With `version`, one stored version of it."""

    section: str
    name: str
    version: str | None = None  # a version or a label

    @classmethod
    def parse(cls, section: str, text: str) -> Self:
        """Read `england` or `england@VERSION`."""
        name, pinned, version = text.partition("@")
        return cls(section, name, version if pinned else None)

    @property
    def text(self) -> str:
        """As the settings write it."""
        return self.name if self.version is None else f"{self.name}@{self.version}"

    def __str__(self) -> str:
        return f"{self.section}.{self.text}"


@dataclass(frozen=True)
class Pairing:
    """A cohort followed through a life table: the inputs of most analyses."""

    cohort: str
    life_table: str
    all_groups: tuple[str, ...] = ()

    @property
    def cohort_entry(self) -> Reference:
        return Reference.parse("cohorts", self.cohort)

    @property
    def life_table_entry(self) -> Reference:
        return Reference.parse("life_tables", self.life_table)

    @property
    def expected_entry(self) -> Reference:
        """The step that checks every patient's path and keeps their population hazard."""
        pooled = "".join(f", all {name}" for name in sorted(self.all_groups))
        return Reference("expected_mortality", f"{self.cohort} in {self.life_table}{pooled}")


class Settings(BaseModel):
    """A table of settings: frozen, and an unknown key is an error that suggests the nearest."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            if unknown := [str(key) for key in values if key not in known]:
                raise ValueError(" ".join(unknown_name("key", key, known) for key in unknown))
        return values

    @classmethod
    def checked(cls, values: object, place: str = "") -> Self:
        """Validate, and report every problem in one `InputError`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = [_explain(problem, place) for problem in error.errors()]
            raise InputError("\n".join(dict.fromkeys(problems))) from None


class Entry(Settings):
    """One named entry of a section, which becomes one step of the pipeline."""

    def needs(self) -> tuple[Reference, ...]:
        """The entries that this one is computed from, besides those of its `pairings`."""
        return ()

    def pairings(self) -> tuple[Pairing, ...]:
        """Each brings a need of its cohort, its table and their expected mortality."""
        return ()

    def files(self) -> tuple[str, ...]:
        """The paths, globs and URLs that this entry reads, as the settings write them."""
        return ()

    def sources(self) -> tuple[str, ...]:
        """The sources and SQL models that this entry reads in place of files."""
        return ()

    def reads_database(self) -> bool:
        """Whether only reading its input again can tell that it has changed."""
        return False

    def sidecars(self) -> tuple[str, ...]:
        """Paths and globs that are read if they exist, so that a change to them is noticed."""
        return ()


def source_location(name: str) -> str:
    """What a step asks its context to locate, to read a source or a SQL model as a file."""
    return f"source:{name}"


def rises(values: Iterable[float]) -> bool:
    """Whether each value is above the one before."""
    return all(earlier < later for earlier, later in pairwise(values))


def unknown_name(kind: str, name: str, known: Collection[str]) -> str:
    """Say that a name is unknown, with the nearest known one or else the choices."""
    if nearest := difflib.get_close_matches(name.lower(), list(known), n=1):
        return f'Unknown {kind} "{name}". Did you mean "{nearest[0]}"?'
    choices = f"Choose from {listing(sorted(known), most=40)}." if known else "There are none."
    return f'Unknown {kind} "{name}". {choices}'


def _explain(problem: Mapping[str, Any], place: str) -> str:
    # Pydantic names the members of a union in the path: "list[float]", "literal['x']", "str".
    keys = [
        f"item {part + 1}" if isinstance(part, int) else part
        for part in problem["loc"]
        if isinstance(part, int) or not ("[" in part or part in {"str", "int", "float", "bool"})
    ]
    if problem["type"] == "missing":
        cause = "This setting is required. Add it."
    elif problem["type"] in {"value_error", "assertion_error"}:
        cause = str(problem["ctx"]["error"])
    else:
        wanted = problem["msg"].replace("Input should", "It should").replace("tuple", "list")
        given = problem["input"]
        cause = f"{wanted}." if isinstance(given, Mapping) else f"{wanted}, but is {given!r}."
    where = " ".join(filter(None, [place, ".".join(keys)]))
    return f"{where}: {cause}" if where else cause
