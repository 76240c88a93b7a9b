"""What the likelihood, predictions and diagnostics ask of an excess hazard."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from lifeledger.estimation.excess.chart import Chart
from lifeledger.estimation.excess.cohort import Cohort, Covariates
from lifeledger.estimation.excess.terms import ExcessTerms, Parameter
from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class Moment:
    """Some patients' excess hazard at one time, with its slopes [parameter, patient] if asked."""

    hazard: Floats
    cumulative: Floats
    hazard_slope: Floats
    cumulative_slope: Floats


class Baseline(Protocol):
    """An excess hazard, covariate effects included."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def penalties(self) -> Sequence[Floats]:
        """A matrix for each smoothing parameter."""

    @property
    def proportional(self) -> tuple[str, ...]:
        """The columns of the formula whose hazard ratio the model holds constant."""

    @property
    def chart(self) -> Chart | None:
        """Better coordinates to search in, if the parameters lie along a curved ridge."""

    def starts(self, cohort: Cohort) -> list[Floats]:
        """Starting values. The later ones are tried only if the first fails."""

    def bind(self, cohort: Cohort) -> Callable[[Floats], ExcessTerms]:
        """Do once whatever does not depend on the parameters."""

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        """Each patient's cumulative excess hazard at a time of their own, within follow-up."""

    def moments(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[Moment]:
        """All patients at each of the increasing `times`, which may lie past follow-up."""
