"""Rubio's study of the frailty correction, with profile intervals beside his Wald intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.single import SingleFactor
from lifeledger.estimation.excess.fit import Fit, fit_uncorrected
from lifeledger.studies import frailty_truth as truth
from lifeledger.studies.corrections import Target, as_cohort, attempted, run_replicates
from lifeledger.studies.patients import Patients
from lifeledger.studies.performance import Contest, Performance, performance
from lifeledger.studies.runner import Running

_CONTESTS = [
    Contest(each, ("none", "single", "frailty"), f"selected_by_{each}") for each in ("aic", "bic")
]
_BASELINE = {"scale": truth.SCALE, "shape": truth.SHAPE, "power": truth.POWER}
_EXCESS = [
    *(Target(name, value, name) for name, value in truth.EFFECTS.items()),
    *(
        Target(f"{name}_time_scale", value, name, "time_scale")
        for name, value in truth.TIME_SCALE_EFFECTS.items()
    ),
    *(
        Target(name, value, f"log({name})", "baseline", logged=True)
        for name, value in _BASELINE.items()
    ),
]
_AGE_BY_WALD = Target("age_wald", truth.EFFECTS["age"], "age", wald=True)


@dataclass(frozen=True)
class FrailtyStudy:
    """Models M1 to M4 of the paper, on an exponentiated Weibull with the general structure."""

    patients: int = 5000
    seed: int = 1

    def run(self, scenarios: Sequence[str], replicates: int, running: Running) -> Performance:
        rows = run_replicates(self, scenarios or list(truth.SCENARIOS), replicates, running)
        return performance(rows, _CONTESTS)

    def simulate(self, scenario: str, generator: np.random.Generator) -> Patients:
        return truth.simulate(truth.SCENARIOS[scenario], self.patients, generator)

    def targets(self, scenario: str) -> dict[str, list[Target]]:
        gamma = truth.SCENARIOS[scenario]
        frailty = [
            Target(f"{name}{suffix}", value, name, "correction", wald=bool(suffix))
            for suffix in ("", "_wald")
            for name, value in (("mu", gamma.mu), ("b", gamma.b))
        ]
        return {
            "none": _EXCESS,
            "single": [*_EXCESS, Target("factor", gamma.mu, "factor", "correction")],
            "frailty": [*_EXCESS, _AGE_BY_WALD, *frailty],
        }

    def fits(self, patients: Patients) -> dict[str, Fit | None]:
        cohort = as_cohort(patients, general_hazard=True)
        none = attempted(lambda: fit_uncorrected(cohort, exponentiated_weibull(cohort)))
        if none is None:
            return {}
        return {
            "none": none,
            "single": attempted(lambda: none.corrected(SingleFactor())),
            "frailty": attempted(lambda: none.corrected(GammaFrailty())),
        }
