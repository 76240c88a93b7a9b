"""Everything that an analysis of net survival is asked to do."""

from dataclasses import dataclass

from lifeledger.estimation.net.curves import CurveRequest
from lifeledger.estimation.net.follow_up import Approach
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.small_cells import SuppressionRules
from lifeledger.estimation.net.standards import Standardisation


@dataclass(frozen=True)
class NetDesign:
    request: CurveRequest
    approaches: tuple[Approach, ...]  # one for each window
    by: tuple[str, ...]
    totals: tuple[str, ...]  # of `by`: also pooled
    standardisation: Standardisation | None
    intervals: Intervals
    suppression: SuppressionRules
    compare: tuple[str, ...]
    compare_strata: tuple[str, ...]


@dataclass(frozen=True)
class MortalityScenario:
    """One assumption about population mortality, and the state of the fits behind it."""

    name: str
    population: PopulationMortality
    by_deprivation: bool = False  # whether patients take their own deprivation group's rates
    converged: bool = True
    at_boundary: bool = False
