"""How excess-hazard models were fitted, in words."""

from collections.abc import Iterator
from typing import assert_never

from lifeledger.display import citations, phrases
from lifeledger.display.blocks import Row, level
from lifeledger.display.phrases import in_years, joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.excess_hazard import baseline_settings as baselines
from lifeledger.sections.excess_hazard import correction_settings as kinds
from lifeledger.sections.excess_hazard.settings import ExcessHazardSettings

_CRITERIA = {"aic": "AIC", "bic": "BIC", "search_aic": "AIC, with a charge for any search"}
_FROM_DIAGNOSIS = "the patients who were followed from diagnosis"


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(ExcessHazardSettings)
    fits = {row["model"]: row for row in tables["excess_fits"].iter_rows(named=True)}
    likelihood = "penalised " * isinstance(settings.baseline, baselines.Penalised) + "likelihood"
    yield (
        f'The analysis "{entry.name}" (version {entry.version}) modelled the excess hazard of the '
        f"cohort {phrases.source(entry, 'cohorts', settings.cohort)} by maximum {likelihood} "
        f"({citations.ESTEVE}), with {_covariates(settings.formula)}."
    )
    yield from _form(settings.baseline)
    yield from _design(settings)
    yield phrases.population(entry, settings.life_table, settings.all_groups)
    for name, correction in settings.corrections.items():
        yield f'The model "{name}" {_correction(correction, fits[name])}{_outcome(fits[name])}.'
    for other in settings.specifications[1:]:
        yield (
            f'The alternative "{other.alternative}" had {_covariates(other.formula)}, and was '
            "fitted with each of the same corrections."
        )
        if other.baseline != settings.baseline:
            yield from _form(other.baseline, "Its")
        for name in other.models:
            if outcome := _outcome(fits[name]):
                yield f'The model "{name}" was tried{outcome}.'
    if imputations := next(iter(fits.values())).get("imputations"):
        yield (
            f"Each model was fitted to {imputations} imputations of the missing values, which "
            "assumes that they are missing at random. Estimates were pooled by Rubin's rules, "
            "tests by combining their chi-square statistics, and criteria by their means."
        )
    if len(fits) > 1:
        yield "Every likelihood keeps the population term, so that the models can be compared."
        for name in (name for name, row in fits.items() if row["selected"]):
            yield f'"{name}" was selected by {_CRITERIA[settings.criterion]}.'
    used = {each.kind for each in settings.corrections.values()}
    profile = ", by profile likelihood for corrections" * bool(used - {"none", "smooth"})
    frailty = " and for effects under a frailty" * ("frailty" in used)
    frailty += ", by profile likelihood for the clusters' standard deviation" * bool(
        settings.cluster
    )
    bayesian = ", Bayesian for smooth corrections" * ("smooth" in used)
    whom = "a reference group of patients" if settings.reference else _FROM_DIAGNOSIS
    yield (
        f"Intervals ({level(settings.confidence)}) are Wald's for coefficients{profile}{frailty}"
        f"{bayesian} and by the delta method for predictions, which average over {whom}."
    )
    yield from _predictions(settings)
    yield phrases.table_uncertainty(settings.table_draws, settings.seed)


def _predictions(settings: ExcessHazardSettings) -> Iterator[str]:
    asked = {*settings.quantities}
    if name := settings.standardise:
        weights = f'the weights "{name}"'
        if name not in settings.standards:
            weights = f"the {name.upper().replace('_', ' ')} weights ({citations.CORAZZIARI})"
        yield f"Predictions were also standardised for age, with {weights}."
    if settings.contrasts:
        yield "A contrast gives the same patients first one set of values and then the other."
    if asked & {"crude_disease", "crude_other"}:
        yield (
            "Crude probabilities of death are integrals of all-cause survival times the excess "
            "hazard, or times the population hazard."
        )
    if asked & {"life_expectancy", "life_years_lost"}:
        span = f"up to {in_years([settings.horizon])}" if settings.horizon else "over a lifetime"
        yield (
            f"Life expectancy is the area under all-cause survival {span}, and years lost are its "
            "shortfall from the population's. Their limits are from draws of the parameters."
        )
    if "avoidable_deaths" in asked:
        yield (
            "Avoidable deaths are those, from all causes, that a group would be spared with the "
            "other's excess hazard and its own population hazard."
        )


def _covariates(formula: str) -> str:
    return "no covariates" if formula == "1" else f"covariates {formula}"


def _form(baseline: baselines.BaselineSettings, whose: str = "The") -> Iterator[str]:
    yield f"{whose} baseline was {_baseline(baseline)}."
    if (formula := getattr(baseline, "time_formula", "1")) == "1":
        return
    if isinstance(baseline, baselines.ExponentiatedWeibull):
        yield f"Time was rescaled by {formula}."
    elif isinstance(baseline, baselines.RoystonParmar):
        splines = _knots(baseline.time_knots, baseline.time_df)
        yield f"The effects of {formula} changed with time, as splines with {splines}."
    else:
        yield f"The effects of {formula} changed with time."


def _knots(knots: tuple[float, ...] | None, df: int) -> str:
    if knots is None:
        return f"{df} degree{'s' * (df > 1)} of freedom"
    return f"inner knots at {in_years(knots)}" if knots else "no inner knots"


def _design(settings: ExcessHazardSettings) -> Iterator[str]:
    if settings.window:
        yield (
            f"Only follow-up from {settings.window[0]} to {settings.window[1]} counted (the period "
            "approach), so earlier patients entered late."
        )
    if settings.cluster:
        averaged = settings.cluster_effect == "averaged"
        yield (
            f"Each value of {settings.cluster} had a normal random intercept on the log excess "
            f"hazard, integrated out by adaptive Gauss-Hermite quadrature ({citations.CHARVAT}). "
            "Predictions are "
            f"{'averaged over clusters' if averaged else 'for a cluster effect of zero'}."
        )
        if settings.cluster_entry:
            yield f"The likelihood was {settings.cluster_entry} on survival to any delayed entry."


def _baseline(baseline: baselines.BaselineSettings) -> str:
    match baseline:
        case baselines.Piecewise(cuts=cuts):
            return f"piecewise constant, with cuts at {in_years(cuts)}" if cuts else "constant"
        case baselines.Spline(degree=degree, knots=knots):
            places = "the thirds of the times of death" if knots is None else in_years(knots)
            inner = "no inner knots" if knots == () else f"inner knots at {places}"
            return f"a B-spline of degree {degree} for the log hazard, with {inner}"
        case baselines.Penalised(smooth=smooth):
            others = f", with smooth effects of {joined(smooth)}" if smooth else ""
            return f"a penalised spline of time{others}, smoothed by marginal likelihood"
        case baselines.ExponentiatedWeibull(structure=structure):
            form = structure.replace("_", " ")
            return f"exponentiated Weibull, in the {form} structure ({citations.RUBIO})"
        case baselines.RoystonParmar(boundary_knots=outer):
            places = "the first and last death" if outer is None else in_years(outer)
            cure = f", and cure from the last knot ({citations.ANDERSSON})" * baseline.cure
            return (
                "a restricted cubic spline in log time for the log cumulative hazard (the "
                f"Royston-Parmar model; {citations.ROYSTON}), with "
                f"{_knots(baseline.knots, baseline.df)} and outer knots at {places}{cure}"
            )
        case baselines.WeibullCure(scale_formula=scale, shape_formula=shape):
            return (
                f"a Weibull {'' if baseline.mixture else 'non-'}mixture cure model "
                f"({citations.LAMBERT}), in which the "
                f"formula acted on the cure fraction through the {baseline.link.replace('_', '-')} "
                f"link, with {_covariates(scale)} on the scale and "
                f"{_covariates(shape)} on the shape"
            )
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
        case kinds.Regression(formula=formula):
            return f"multiplied the population hazard by a factor that is log-linear in {formula}"
        case _:
            assert_never(correction)


def _outcome(fit: Row) -> str:
    if fit["loglik"] is None:
        return "; it could not be fitted"
    if not fit["converged"]:
        return "; it did not converge"
    return "; it has an estimate on a boundary" if fit["at_boundary"] else ""
