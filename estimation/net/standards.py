"""Age standards for survival."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lifeledger.lifetable_models.diagnostics import InputError


@dataclass(frozen=True)
class Standard:
    """Groups of age at diagnosis, each from its age to the next. The last is open."""

    name: str
    ages: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def shares(self) -> tuple[float, ...]:
        return tuple(weight / sum(self.weights) for weight in self.weights)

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


@dataclass(frozen=True)
class Standardisation:
    """Which standard each stratum takes: that of its level of `variable`, or else `default`."""

    default: Standard | None
    variable: str | None = None
    by_level: Mapping[str, Standard] = field(default_factory=dict)
    brenner: bool = False

    def standard_for(self, levels: Mapping[str, str]) -> Standard:
        level = levels.get(self.variable or "", "")
        if standard := self.by_level.get(level, self.default):
            return standard
        raise InputError(
            f'"standardise" has no standard for {self.variable} "{level}". Add it to "levels", '
            'or set "default".'
        )
