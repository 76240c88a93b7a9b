"""What the likelihood, predictions and diagnostics ask of an excess hazard."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from lifeledger.estimation.excess.cohort import Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.reparameterisation import Reparameterisation
from lifeledger.estimation.excess.terms import ExcessTerms, Parameter
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Floats

# Years. At time 0 a hazard in log time is zero or infinite, so it is given for this instant.
FIRST_INSTANT = 1e-12


@dataclass(frozen=True)
class HazardAtTime:
    """Some patients' excess hazard at one time, with its slopes [parameter, patient] if asked."""

    hazard: Floats
    cumulative: Floats
    hazard_slope: Floats
    cumulative_slope: Floats


@dataclass(frozen=True)
class Predictors:
    """The linear predictors through which a family's parameters act, at each death.

    One model is a special case of another of its family if the other's design spans its own.
    """

    family: str
    design: Floats  # [parameter, each predictor's deaths in turn]


class Baseline(ABC):
    """An excess hazard, covariate effects included."""

    parameters: tuple[Parameter, ...]
    # The columns of the formula whose hazard ratio the model holds constant.
    proportional: tuple[str, ...]
    penalties: Sequence[Floats] = ()  # a matrix for each smoothing parameter
    # Better coordinates to search in, if the parameters lie along a curved ridge.
    reparameterisation: Reparameterisation | None = None
    jumps: tuple[float, ...] = ()  # the times at which the hazard jumps
    has_cure = False  # net survival levels off, and `at_times` gives that level at infinity
    has_several_peaks = False  # in a small cohort, so that every start is worth trying
    can_be_negative = False  # the hazard can be zero or negative, and so have no logarithm
    averaging: str | None = None  # with clusters, the effect at which it predicts, in words

    @property
    def within_cluster(self) -> "Baseline":
        """The hazard in a cluster whose effect is zero. Its parameters are this one's first."""
        return self

    @abstractmethod
    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        """Starting values. The later ones are tried only if the first fails."""

    @abstractmethod
    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        """Do once whatever does not depend on the parameters."""

    @abstractmethod
    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        """What `cumulative` gives, with its derivatives. Infinite if it cannot be integrated."""

    @abstractmethod
    def predictors(self, cohort: ExcessCohort) -> Predictors:
        """What tells whether another baseline is a special case of this one."""

    def diagnostics(self, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        """Data that this form in particular will fit without complaint, and badly."""
        return iter(())

    def fitted_diagnostics(self, parameters: Floats, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        """What is wrong with the hazard at these estimates, that only this form can show."""
        return iter(())

    def obstacle(self, parameters: Floats, cohort: ExcessCohort) -> str | None:
        """Why a search that did not converge stopped here, and what to do, if the form can tell."""
        return None

    @abstractmethod
    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        """Each patient's cumulative excess hazard at a time of their own, within follow-up."""

    @abstractmethod
    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        """All patients at each of the increasing `times`, which may lie past follow-up."""


def refuse_deaths_at_diagnosis(cohort: ExcessCohort, form: str) -> None:
    """For a baseline in log time."""
    if (cohort.exit[cohort.deaths] == 0).any():
        raise InputError(
            f"Some patients die at time 0, where {form} hazard is zero or "
            "infinite. Give them a day of follow-up or leave them out, in the cohort's "
            "settings, or use another baseline."
        )
