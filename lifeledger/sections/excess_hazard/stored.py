"""Keep an analysis's fitted models in the store, and rebuild them for later steps.

A formula's state cannot be saved, so it is learnt again from the stored cohort.
"""

from contextlib import nullcontext
from typing import Any

import numpy as np

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.splitting import continued_weight
from lifeledger.estimation.formula import formulas_as_first_released
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.excess_hazard.analysis import (
    Analysis,
    PopulationHazard,
    choose_model,
    cohort_of,
)
from lifeledger.sections.excess_hazard.kinds import baseline_of, design_of, restored_correction
from lifeledger.sections.excess_hazard.settings import ExcessHazardSettings
from lifeledger.store.stored import Stored


def to_store(analysis: Analysis) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The facts and arrays that `stored_model` reads. Arrays are numbered: names are free text."""
    models, arrays = {}, {}
    for number, (name, model) in enumerate(analysis.models.items()):
        correction = model.fit.likelihood.correction
        models[name] = {
            "number": number,
            "converged": model.converged,
            "at_boundary": model.at_boundary,
            "ages": list(correction.ages),
        }
        arrays[f"parameters_{number}"], arrays[f"covariance_{number}"] = model.estimates
        arrays |= {f"{key}_{number}": each for key, each in correction.arrays.items()}
    facts = {"selected": analysis.selected, "models": models, "failures": analysis.failures}
    return facts | {"learnt_by_patient": True, "pooled": bool(analysis.imputations)}, arrays


def stored_model(stored: Stored, fitted_to: Cohort, name: str | None = None) -> FittedModel:
    """One model of a stored analysis; by default the selected one."""
    facts, arrays = stored.facts, stored.arrays()
    name = choose_model(name, facts["selected"], list(facts["models"]), facts["failures"])
    own, settings = facts["models"][name], ExcessHazardSettings.checked(stored.settings)
    specification = settings.specification_of(name)
    given, suffix = specification.models[name], f"_{own['number']}"
    learnt = {key.removesuffix(suffix): arrays[key] for key in arrays if key.endswith(suffix)}

    patients = (next(fitted_to.completed()) if facts.get("pooled") else fitted_to).frame
    by_patient = facts.get("learnt_by_patient", False)  # the first release learnt from rows
    with nullcontext() if by_patient else formulas_as_first_released():
        design = design_of(specification, patients)
    continued = continued_weight(patients, settings.variables) if by_patient else 0.0
    # The form of a baseline depends on follow-up and covariates, not on the population hazard.
    unknown = PopulationHazard(np.zeros(patients.height), np.zeros(patients.height))
    cohort = cohort_of(patients, design, unknown, continued)
    found = given.model_copy(update={"ages": tuple(own["ages"])}) if own["ages"] else given
    return FittedModel(
        name,
        design,
        baseline_of(settings, specification, cohort, patients),
        restored_correction(found, cohort, patients, learnt),
        learnt["parameters"],
        learnt["covariance"],
        own["converged"],
        own["at_boundary"],
        cohort.last_time,
    )
