"""From the settings of a net-survival analysis to the design that the estimators take."""

from datetime import date

from lifeledger.estimation.net.curves import CurveRequest
from lifeledger.estimation.net.design import NetDesign
from lifeledger.estimation.net.follow_up import Approach, Dates
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.small_cells import Limits, SuppressionRules
from lifeledger.estimation.net.standards import ICSS, Standard, Standardisation
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.net_survival.settings import NetSurvivalSettings


def design_of(settings: NetSurvivalSettings, closing_date: date | None) -> NetDesign:
    """`closing_date` is the cohort's."""
    per_year, horizon, rules = settings.curve_points_per_year, settings.times[-1], settings.suppress
    points = {point / per_year for point in range(1, int(horizon * per_year) + 1)}
    grid = tuple(sorted({time for time in points if time < horizon} | {*settings.times}))
    return NetDesign(
        CurveRequest(settings.estimator, settings.times, settings.given, grid),
        _approaches(settings, closing_date),
        settings.by,
        settings.totals,
        _standardisation(settings),
        Intervals(settings.interval, settings.confidence),
        SuppressionRules(
            Limits(rules.min_patients, rules.min_at_risk, rules.min_deaths, rules.max_se),
            Limits(
                rules.min_patients_per_age_group,
                rules.min_at_risk_per_age_group,
                max_se=rules.max_se_per_age_group,
            ),
            rules.merge_age_groups,
        ),
        settings.compare,
        settings.compare_strata,
    )


def _approaches(settings: NetSurvivalSettings, closing_date: date | None) -> tuple[Approach, ...]:
    diagnosed = settings.diagnosed
    if settings.approach == "cohort":
        if closing_date is None:
            raise InputError(
                'approach = "cohort" must know when follow-up ends. Give the cohort a '
                "closing_date, or in Python pass one to net_survival."
            )
        return (Approach(diagnosed, closing_date),)
    windows = [
        Approach(
            diagnosed,
            window=window,
            hybrid=settings.approach == "hybrid"
            and diagnosed is not None
            and diagnosed[1] < window[1],
            label=_label(window) if len(settings.window) > 1 else None,
        )
        for window in settings.window
    ]
    return tuple(windows) or (Approach(diagnosed),)


def _label(window: Dates) -> str:
    first, last = window
    if (first.month, first.day, last.month, last.day) == (1, 1, 12, 31):
        return f"{first.year}-{last.year}"
    return f"{first}/{last}"


def _standardisation(settings: NetSurvivalSettings) -> Standardisation | None:
    if not (chosen := settings.standardise):
        return None
    own = {
        name: Standard(name, each.ages, each.weights) for name, each in settings.standards.items()
    }
    known = {**ICSS, **own}
    return Standardisation(
        known[chosen.default] if chosen.default else None,
        chosen.variable,
        {level: known[name] for level, name in chosen.levels.items()},
        brenner=chosen.method == "brenner",
    )
