"""How excess-hazard models were fitted, in words."""

from collections.abc import Iterator
from typing import assert_never

from lifeledger.display import citations, phrases
from lifeledger.display.blocks import Row, level
from lifeledger.display.phrases import in_years, joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.excess_hazard import settings as kinds

_CRITERIA = {"aic": "AIC", "bic": "BIC", "search_aic": "AIC, with a charge for any search"}


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(kinds.ExcessHazardSettings)
    fits = {row["model"]: row for row in tables["excess_fits"].iter_rows(named=True)}
    covariates = "no covariates" if settings.formula == "1" else f"covariates {settings.formula}"
    likelihood = "penalised " * isinstance(settings.baseline, kinds.Penalised) + "likelihood"
    yield (
        f'The analysis "{entry.name}" (version {entry.version}) modelled the excess hazard of the '
        f"cohort {phrases.source(entry, 'cohorts', settings.cohort)} by maximum {likelihood} "
        f"({citations.ESTEVE}), with {covariates}."
    )
    yield f"The baseline was {_baseline(settings.baseline)}."
    if (formula := getattr(settings.baseline, "time_formula", "1")) != "1":
        weibull = isinstance(settings.baseline, kinds.ExponentiatedWeibull)
        yield (
            f"Time was rescaled by {formula}."
            if weibull
            else (f"The effects of {formula} changed with time.")
        )
    yield phrases.population(entry, settings.life_table, settings.all_groups)
    for name, correction in settings.corrections.items():
        yield f'The model "{name}" {_correction(correction, fits[name])}{_outcome(fits[name])}.'
    if len(fits) > 1:
        yield "Every likelihood keeps the population term, so that the models can be compared."
        for name in (name for name, row in fits.items() if row["selected"]):
            yield f'"{name}" was selected by {_CRITERIA[settings.criterion]}.'
    used = {each.kind for each in settings.corrections.values()}
    profile = ", by profile likelihood for corrections" * bool(used - {"none", "smooth"})
    frailty = " and for effects under a frailty" * ("frailty" in used)
    bayesian = ", Bayesian for smooth corrections" * ("smooth" in used)
    yield (
        f"Intervals ({level(settings.confidence)}) are Wald's for coefficients{profile}{frailty}"
        f"{bayesian} and by the delta method for predictions."
    )
    yield phrases.table_uncertainty(settings.table_draws, settings.seed)


def _baseline(baseline: kinds.BaselineSettings) -> str:
    match baseline:
        case kinds.Piecewise(cuts=cuts):
            return f"piecewise constant, with cuts at {in_years(cuts)}" if cuts else "constant"
        case kinds.Spline(degree=degree, knots=knots):
            places = "the thirds of the times of death" if knots is None else in_years(knots)
            inner = "no inner knots" if knots == () else f"inner knots at {places}"
            return f"a B-spline of degree {degree} for the log hazard, with {inner}"
        case kinds.Penalised(smooth=smooth):
            others = f", with smooth effects of {joined(smooth)}" if smooth else ""
            return f"a penalised spline of time{others}, smoothed by marginal likelihood"
        case kinds.ExponentiatedWeibull(structure=structure):
            form = structure.replace("_", " ")
            return f"exponentiated Weibull, in the {form} structure ({citations.RUBIO})"
        case _:
            assert_never(baseline)


def _correction(correction: kinds.CorrectionSettings, fit: Row) -> str:
    variable = getattr(correction, "variable", None)
    per_level = f" for each level of {variable}" if variable else ""
    match correction:
        case kinds.NoCorrection():
            return "took the population hazard as it stands"
        case kinds.Single():
            return f"multiplied the population hazard by one factor (model M2 of {citations.RUBIO})"
        case kinds.ByLevel():
            return f"multiplied the population hazard by a factor{per_level} ({citations.TOURAINE})"
        case kinds.Breakpoints(ages=ages):
            places = joined(fit["breakpoints"] or ages)
            search = (
                f", the best of {fit['candidates']} candidates, a search that its intervals ignore"
            )
            where = f" at {places}{search * (not ages)}" if places else ""
            return (
                f"multiplied the population hazard by factors{per_level} ({citations.MBA}) that "
                f"change with attained age{where}"
            )
        case kinds.Frailty():
            return (
                "multiplied the population hazard by a gamma-distributed factor that differs "
                f"between patients ({citations.RUBIO})"
            )
        case kinds.Smooth():
            return (
                f"multiplied the population hazard by a penalised curve in attained age"
                f"{per_level}, shrunk towards 1"
            )
        case _:
            assert_never(correction)


def _outcome(fit: Row) -> str:
    if fit["loglik"] is None:
        return "; it could not be fitted"
    if not fit["converged"]:
        return "; it did not converge"
    return "; it has an estimate on a boundary" if fit["at_boundary"] else ""
