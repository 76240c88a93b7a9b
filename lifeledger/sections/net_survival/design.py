"""From the settings of a net-survival analysis to the design that the estimators take."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from lifeledger.estimation.net.curves import CurveRequest
from lifeledger.estimation.net.design import NetDesign, StratumPair
from lifeledger.estimation.net.follow_up import Approach
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.small_cells import Limits, SuppressionRules
from lifeledger.estimation.net.standards import ANY_AGE, BUILT_IN, Standard, Standardisation
from lifeledger.estimation.net.strata import level_text
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.schema.strata import period_label
from lifeledger.sections.cohorts.sites import Sites
from lifeledger.sections.net_survival.settings import NetSurvivalSettings
from lifeledger.sections.net_survival.standard_settings import EACH_SITES_OWN, SITE, Standardise
from lifeledger.sections.net_survival.values import Level


def design_of(
    settings: NetSurvivalSettings, closing_date: date | None, sites: Sites | None = None
) -> NetDesign:
    """`closing_date` is the cohort's, and `sites` are those that it has patients of."""
    if settings.estimator == "hakulinen" and closing_date is None:
        raise _needs_closing_date('estimator = "hakulinen"')
    closing_day = (closing_date - date(1970, 1, 1)).days if closing_date else None
    per_year, horizon, rules = settings.curve_points_per_year, settings.times[-1], settings.suppress
    points = {point / per_year for point in range(1, int(horizon * per_year) + 1)}
    grid = tuple(sorted({time for time in points if time < horizon} | {*settings.times}))
    return NetDesign(
        CurveRequest(settings.estimator, settings.times, settings.given, grid, closing_day),
        _approaches(settings, closing_date),
        settings.by,
        settings.pooled,
        _standardisation(settings, sites),
        Intervals(settings.interval, settings.confidence),
        SuppressionRules(
            Limits(rules.min_patients, rules.min_at_risk, rules.min_deaths, rules.max_se),
            Limits(
                rules.min_patients_per_age_group,
                rules.min_at_risk_per_age_group,
                max_se=rules.max_se_per_age_group,
            ),
            rules.merge_age_groups,
            rules.max_weight_left_out,
        ),
        settings.compare,
        settings.compare_strata,
        settings.period_variable or "",
        {SITE: sites.groups} if sites else {},
        tuple(
            StratumPair(name, _texts(each.of), _texts(each.against))
            for name, each in settings.contrasts.items()
        ),
        settings.intervals,
        settings.median,
        settings.funnel,
    )


def _needs_closing_date(setting: str) -> InputError:
    return InputError(
        f"{setting} must know when follow-up ends. Give the cohort a closing_date, or in Python "
        "pass one to net_survival."
    )


def _texts(levels: Mapping[str, Level]) -> dict[str, str]:
    return {name: level_text(level) for name, level in levels.items()}


def _approaches(settings: NetSurvivalSettings, closing_date: date | None) -> tuple[Approach, ...]:
    if settings.approach != "cohort":
        closing_date = None
    elif closing_date is None:
        raise _needs_closing_date('approach = "cohort"')
    if len(settings.diagnosed) > 1:
        return tuple(Approach(e, closing_date, label=period_label(*e)) for e in settings.diagnosed)
    diagnosed = next(iter(settings.diagnosed), None)
    windows = [
        Approach(
            diagnosed,
            window=window,
            hybrid=settings.approach == "hybrid"
            and diagnosed is not None
            and diagnosed[1] < window[1],
            label=period_label(*window) if len(settings.window) > 1 else "",
        )
        for window in settings.window
    ]
    return tuple(windows) or (Approach(diagnosed, closing_date),)


def _standardisation(settings: NetSurvivalSettings, sites: Sites | None) -> Standardisation | None:
    if not (chosen := settings.standardise):
        return None
    if isinstance(chosen.weights, str):
        raise InputError(
            '"standardise.weights" names a source. In Python, give its rows or a frame.'
        )
    known = dict(BUILT_IN) | {
        name: Standard(name, each.ages, None if each.weights == "internal" else each.weights)
        for name, each in settings.standards.items()
    }
    rules = Standardisation(
        known.get(chosen.default or "") if chosen.default or chosen.levels else ANY_AGE,
        chosen.variable,
        {level: known[name] for level, name in chosen.levels.items()},
        brenner=chosen.method == "brenner",
        by=chosen.by,
        table=tuple(
            (_texts({k: v for k, v in row.items() if k != "weight"}), float(row["weight"]))
            for row in chosen.weights
        ),
        mix_of=_texts(chosen.mix_of),
        mix_diagnosed=chosen.mix_diagnosed,
        listed=frozenset(chosen.levels),
    )
    if chosen.default == EACH_SITES_OWN:
        rules = _by_site(rules, sites)
    internal = any(each and not each.weights for each in (rules.default, *rules.by_level.values()))
    if internal and chosen.weights:
        raise InputError(
            'Internal age weights cannot be joined to "standardise.weights". Keep one.'
        )
    if internal or chosen.by:
        rules = replace(rules, within=_within(chosen, settings.by))
    elif chosen.mix_of or chosen.mix_diagnosed or chosen.within:
        raise InputError(
            '"standardise" has mix_of, mix_diagnosed or within, but takes no weights from the '
            'cohort. Add "by" to it, or set default = "internal".'
        )
    if settings.funnel and settings.funnel in (rules.variable, *rules.by, *rules.within):
        raise InputError(
            f"A funnel needs the same weights at every level of {settings.funnel}, but "
            '"standardise" gives each its own. Give them one standard, and set its "within" to [].'
        )
    return rules


def _by_site(rules: Standardisation, sites: Sites | None) -> Standardisation:
    """Sites that are pooled take the standard that they share, or else ICSS 1."""
    if sites is None:
        raise InputError(
            'standardise = "icss" takes each site\'s weights from the cohort\'s "sites", as in '
            'sites = { icd10 = "icd", groups = "nordcan" }. Add that, or name a standard. '
            'Did you mean "icss1"?'
        )
    own = {site: BUILT_IN[name] for site, name in sites.standards.items()} | {**rules.by_level}
    shared = {each for site, each in own.items() if site in sites.standards.keys() - sites.groups}
    default = shared.pop() if len(shared) == 1 else BUILT_IN["icss1"]
    return replace(rules, default=default, variable=SITE, by_level=own, family=EACH_SITES_OWN)


def _within(chosen: Standardise, by: tuple[str, ...]) -> tuple[str, ...]:
    """By default each site has its own mix, and in an index each sex its own mix of sites."""
    if chosen.weights:
        named = tuple(name for name in chosen.weights[0] if name not in (*chosen.by, "weight"))
    elif chosen.within is not None:
        named = chosen.within
    else:
        return tuple(name for name in ["sex" if SITE in chosen.by else SITE] if name in by)
    if stray := [name for name in named if name not in by]:
        raise InputError(
            f'"standardise" gives each level of "{stray[0]}" weights of its own, but it is not in '
            'the analysis\'s "by". Add it there.'
        )
    return named
