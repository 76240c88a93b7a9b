"""What the studies of corrections share: running replicates, and recording each model's fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import Columns, Covariates, ExcessCohort
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.profile import is_profiled, profile_deviance
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.studies.patients import Patients
from lifeledger.studies.runner import Running, run_tasks

Result = TypeVar("Result")

CRITERIA = ("aic", "search_aic", "bic")

_REVISION = 2
_Z = normal_quantile(0.95)
_REPLICATES_PER_TASK = 10
_FLAGS = ("covered", "converged", "at_boundary", "infinite")
_SCHEMA = {
    "scenario": pl.String,
    "replicate": pl.Int64,
    "model": pl.String,
    "parameter": pl.String,
    **dict.fromkeys(("truth", "estimate", "se", *CRITERIA), pl.Float64),
    **dict.fromkeys(_FLAGS, pl.Boolean),
}


class Target(NamedTuple):
    """A parameter to report, and where a fit keeps it."""

    label: str
    truth: float
    name: str
    part: str = "covariate"
    logged: bool = False  # the fit holds its logarithm
    wald: bool = False  # Wald's interval, on the log scale if positive, where Lifeledger profiles


class Study(Protocol):
    """The design of a study, apart from which of its replicates are run."""

    @property
    def seed(self) -> int: ...

    def simulate(self, scenario: str, generator: np.random.Generator) -> Patients: ...

    def targets(self, scenario: str) -> Mapping[str, Sequence[Target]]:
        """Every model, with the parameters to report for it."""

    def fits(self, patients: Patients) -> Mapping[str, Fit | None]:
        """Each model's fit. One that is absent or None has failed."""


@dataclass(frozen=True)
class _Task:
    scenario: str
    replicates: range


def run_replicates(
    study: Study, scenarios: Sequence[str], replicates: int, running: Running
) -> pl.DataFrame:
    """A row for each scenario, replicate, model and parameter, whether or not the fit failed."""
    tasks = [
        _Task(scenario, range(first, min(first + _REPLICATES_PER_TASK, replicates)))
        for scenario in dict.fromkeys(scenarios)
        for first in range(0, replicates, _REPLICATES_PER_TASK)
    ]
    return run_tasks(partial(_run, study), tasks, running, (repr(study), _REVISION))


def patients_of(study: Study, scenario: str, replicate: int) -> Patients:
    """One replicate's cohort, which does not depend on what else is run."""
    generator = np.random.default_rng([study.seed, replicate, *scenario.encode()])
    return study.simulate(scenario, generator)


def as_cohort(patients: Patients, general_hazard: bool = False) -> ExcessCohort:
    """The cohort as the estimators take it. Its table has one year, which serves for all."""
    size, strata = patients.age.size, pl.DataFrame({"stratum": range(len(patients.table))})
    grid = RateGrid(strata, 1970, 0, patients.table[:, None, :], np.zeros(1, bool))
    paths = Paths(grid, patients.stratum, patients.age, np.zeros(size, np.int64))
    columns = Columns.of(size, **patients.covariates)
    design = Covariates(columns, columns) if general_hazard else Covariates.proportional(columns)
    return ExcessCohort.along(paths, patients.time, patients.died, design)


def attempted(fitting: Callable[[], Result]) -> Result | None:
    """The result, or None if this cohort cannot bear the model."""
    try:
        return fitting()
    except (InputError, np.linalg.LinAlgError):
        return None


def _run(study: Study, task: _Task) -> pl.DataFrame:
    rows = []
    for replicate in task.replicates:
        fits = study.fits(patients_of(study, task.scenario, replicate))
        for model, targets in study.targets(task.scenario).items():
            place = {"scenario": task.scenario, "replicate": replicate, "model": model}
            rows += [place | row for row in _rows(fits.get(model), targets)]
    return pl.DataFrame(rows, _SCHEMA).fill_nan(None)


def _rows(fit: Fit | None, targets: Sequence[Target]) -> Iterator[dict[str, Any]]:
    for target in targets:
        row = {"parameter": target.label, "truth": target.truth}
        if fit is None or not fit.converged:
            yield row | dict.fromkeys(_FLAGS, False)
            continue
        position = fit.position(target.name, target.part)
        estimate, se = float(fit.parameters[position]), _standard_error(fit, position)
        if target.logged:
            with np.errstate(over="ignore"):
                estimate = float(np.exp(estimate))
            se *= estimate
        yield row | {
            "estimate": estimate,
            "se": se,
            **{name: getattr(fit, name) for name in CRITERIA},
            "covered": covers(fit, target),
            "converged": True,
            "at_boundary": fit.at_boundary,
            "infinite": bool(fit.maximum.infinite[position]),
        }


def covers(fit: Fit, target: Target) -> bool:
    """Whether the 95% interval holds the truth.

    A profile interval does so just when the likelihood-ratio test keeps the truth. That takes one
    more fit, where finding both limits takes ten or so.
    """
    position = fit.position(target.name, target.part)
    estimate, se = float(fit.parameters[position]), _standard_error(fit, position)
    truth = float(np.log(target.truth)) if target.logged else target.truth
    if target.wald and fit.likelihood.parameters[position].non_negative:
        return estimate * truth > 0 and bool(abs(np.log(estimate / truth)) <= _Z * se / estimate)
    if is_profiled(fit, position) and not target.wald:
        return profile_deviance(fit, position, truth, enough=_Z**2) <= _Z**2
    return abs(estimate - truth) <= _Z * se


def _standard_error(fit: Fit, position: int) -> float:
    if fit.maximum.on_boundary[position]:
        return np.nan
    return float(np.sqrt(abs(fit.covariance[position, position])))
