"""Age standards for survival, and what else an analysis is standardised by."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lifeledger.estimation.net.follow_up import Dates
from lifeledger.lifetable_models.diagnostics import InputError


@dataclass(frozen=True)
class Standard:
    """Groups of age at diagnosis, each from its age to the next. The last is open."""

    name: str
    ages: tuple[float, ...]
    weights: tuple[float, ...] | None  # None takes the cohort's own

    def describe(self, first: int, last: int) -> str:
        """The ages of a run of groups, such as 15-54 or 65+."""
        if last + 1 == len(self.ages):
            return f"{self.ages[first]:g}+"
        return f"{self.ages[first]:g}-{self.ages[last + 1] - 1:g}"


# The International Cancer Survival Standards (Corazziari et al. 2004).
ICSS: Mapping[str, Standard] = {
    standard.name: standard
    for standard in (
        Standard("icss1", (15, 45, 55, 65, 75), (0.07, 0.12, 0.23, 0.29, 0.29)),
        Standard("icss2", (15, 45, 55, 65, 75), (0.28, 0.17, 0.21, 0.20, 0.14)),
        Standard("icss3", (15, 45, 55, 65, 75), (0.60, 0.10, 0.10, 0.10, 0.10)),
        Standard("icss_prostate", (15, 55, 65, 75, 85), (0.19, 0.23, 0.29, 0.23, 0.06)),
    )
}
BUILT_IN: Mapping[str, Standard] = {
    **ICSS,
    "internal": Standard("internal", (0, 45, 55, 65, 75), None),
}
ANY_AGE = Standard("", (0,), (1,))


@dataclass(frozen=True)
class Standardisation:
    """The weights of an analysis: an age standard, within each combination of the `by` variables.

    Patients take the age standard of their level of `variable`, or else `default`. Combinations
    are weighted by `table`, or else as they occur among the patients that `mix_of` and
    `mix_diagnosed` choose. Each level of the `within` variables has weights of its own.
    """

    default: Standard | None
    variable: str | None = None
    by_level: Mapping[str, Standard] = field(default_factory=dict)
    brenner: bool = False
    by: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    table: tuple[tuple[Mapping[str, str], float], ...] = ()  # levels, and their weight
    mix_of: Mapping[str, str] = field(default_factory=dict)
    mix_diagnosed: Dates | None = None
    family: str = "mixed"  # the name of several age standards in one estimate
    listed: frozenset[str] = frozenset()  # the levels that the user named

    def standard_for(self, levels: Mapping[str, str]) -> Standard:
        level = levels.get(self.variable or "", "")
        if standard := self.by_level.get(level, self.default):
            return standard
        raise InputError(
            f'"standardise" has no standard for {self.variable} "{level}". Add it to "levels", '
            'or set "default".'
        )
