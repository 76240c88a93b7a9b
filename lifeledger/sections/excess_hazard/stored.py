"""Keep an analysis's fitted models in the store, and rebuild them for later steps.

A formula's state cannot be saved, so the patients are kept, privately, and it is learnt again.
"""

from typing import Any

import numpy as np

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.excess_hazard.analysis import (
    Analysis,
    PopulationHazard,
    choose_model,
    cohort_of,
)
from lifeledger.sections.excess_hazard.kinds import (
    BASELINES,
    CORRECTIONS,
    FROM_ARRAYS,
    design_of,
    levels_of,
)
from lifeledger.sections.excess_hazard.settings import ExcessHazardSettings
from lifeledger.store.stored import Stored


def to_store(analysis: Analysis) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The facts and arrays that `stored_model` reads. Arrays are numbered: names are free text."""
    models, arrays = {}, {}
    for number, (name, model) in enumerate(analysis.models.items()):
        fit, correction = model.fit, model.fit.likelihood.correction
        models[name] = {
            "number": number,
            "converged": bool(fit.converged),
            "at_boundary": fit.at_boundary,
            "ages": list(correction.ages),
        }
        arrays[f"parameters_{number}"] = fit.parameters
        arrays[f"covariance_{number}"] = model.uncertainty.covariance
        arrays |= {f"{key}_{number}": each for key, each in correction.arrays.items()}
    return {"selected": analysis.selected, "models": models, "failures": analysis.failures}, arrays


def stored_model(stored: Stored, name: str | None = None) -> FittedModel:
    """One model of a stored analysis; by default the selected one."""
    facts, arrays = stored.facts, stored.arrays()
    name = choose_model(name, facts["selected"], list(facts["models"]), facts["failures"])
    own, settings = facts["models"][name], ExcessHazardSettings.checked(stored.settings)
    number, given = own["number"], settings.corrections[name]

    patients = stored.private("patients")
    design, levels = design_of(settings, patients), levels_of(given, patients)
    # The form of a baseline depends on follow-up and covariates, not on the population hazard.
    cohort = cohort_of(patients, design, PopulationHazard(*np.zeros((2, patients.height))))
    if restore := FROM_ARRAYS.get(given.kind):
        suffix = f"_{number}"
        learnt = {key.removesuffix(suffix): arrays[key] for key in arrays if key.endswith(suffix)}
        correction = restore(levels, learnt)
    else:
        found = given.model_copy(update={"ages": tuple(own["ages"])}) if own["ages"] else given
        correction = CORRECTIONS[given.kind](found, cohort, levels)
    return FittedModel(
        name,
        design,
        BASELINES[settings.baseline.kind].build(settings.baseline, cohort),
        correction,
        arrays[f"parameters_{number}"],
        arrays[f"covariance_{number}"],
        own["converged"],
        own["at_boundary"],
        cohort.last_time,
    )
