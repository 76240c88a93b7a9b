"""What the likelihood, predictions and diagnostics ask of an excess hazard."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from lifeledger.estimation.excess.cohort import Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.reparameterisation import Reparameterisation
from lifeledger.estimation.excess.terms import ExcessTerms, Parameter
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class HazardAtTime:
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
    def has_cure(self) -> bool:
        """Whether net survival levels off. `at_times` then gives that level at infinity."""

    @property
    def can_be_negative(self) -> bool:
        """Whether the hazard can be zero or negative, so that it has no logarithm."""

    @property
    def averaging(self) -> str | None:
        """For a model with clusters, the cluster effect at which it predicts, in words."""

    @property
    def reparameterisation(self) -> Reparameterisation | None:
        """Better coordinates to search in, if the parameters lie along a curved ridge."""

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        """Starting values. The later ones are tried only if the first fails."""

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        """Do once whatever does not depend on the parameters."""

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        """What `cumulative` gives, with its derivatives. Infinite if it cannot be integrated."""

    def diagnostics(self, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        """Data that this form in particular will fit without complaint, and badly."""

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        """Each patient's cumulative excess hazard at a time of their own, within follow-up."""

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        """All patients at each of the increasing `times`, which may lie past follow-up."""
