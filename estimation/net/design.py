"""Everything that an analysis of net survival is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lifeledger.estimation.net.curves import CurveRequest
from lifeledger.estimation.net.follow_up import Approach
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.small_cells import SuppressionRules
from lifeledger.estimation.net.standards import Standardisation


@dataclass(frozen=True)
class StratumPair:
    """The levels in which two strata differ. They agree in every other variable."""

    name: str
    of: Mapping[str, str]
    against: Mapping[str, str]


@dataclass(frozen=True)
class NetDesign:
    request: CurveRequest
    approaches: tuple[Approach, ...]  # one for each period
    by: tuple[str, ...]
    totals: tuple[str, ...]  # of `by`: also pooled
    standardisation: Standardisation | None
    intervals: Intervals
    suppression: SuppressionRules
    compare: tuple[str, ...]
    compare_strata: tuple[str, ...]
    period_variable: str = "window"  # what the strata call their approach's label
    groups: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)  # by variable
    contrasts: tuple[StratumPair, ...] = ()
    cuts: tuple[float, ...] = ()  # of the interval table
    median: bool = False
    funnel: str | None = None  # one of `totals`

    @property
    def variables(self) -> dict[str, str]:
        """The cohort's columns that it reads, each with a setting that names it."""
        rules = self.standardisation
        named = {
            "standardise.mix_of": tuple(rules.mix_of) if rules else (),
            "standardise.by": rules.by if rules else (),
            "compare_strata": self.compare_strata,
            "compare": self.compare,
            "by": self.by,
        }
        return {name: setting for setting, names in named.items() for name in names}


@dataclass(frozen=True)
class MortalityScenario:
    """One assumption about population mortality, and the state of the fits behind it."""

    name: str
    population: PopulationMortality
    by_deprivation: bool = False  # whether patients take their own deprivation group's rates
    converged: bool = True
    at_boundary: bool = False
