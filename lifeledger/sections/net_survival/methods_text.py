"""How net survival was estimated, in words."""

from collections.abc import Iterator

from lifeledger.display import citations, phrases
from lifeledger.display.blocks import level
from lifeledger.display.phrases import in_years, joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.estimation.net.standards import BUILT_IN, ICSS
from lifeledger.sections.net_survival.settings import NetSurvivalSettings, Sensitivity, Suppress
from lifeledger.sections.net_survival.standard_settings import EACH_SITES_OWN, Standardise
from lifeledger.sections.net_survival.wording import measure

_ESTIMATORS = {
    "pohar_perme": f"the Pohar Perme estimator ({citations.POHAR_PERME})",
    "ederer2": f"the Ederer II estimator ({citations.EDERER})",
    "ederer1": "the Ederer I estimator",
    "hakulinen": "Hakulinen's estimator",
}


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(NetSurvivalSettings)
    by = f" by {joined(settings.by)}" if settings.by else ""
    yield (
        f'The analysis "{entry.name}" (version {entry.version}) estimated '
        f"{measure(settings.estimator).lower()} at "
        f"{in_years(settings.times)}{by} in the cohort "
        f"{phrases.source(entry, 'cohorts', settings.cohort)}, with "
        f"{_ESTIMATORS[settings.estimator]} and the {settings.approach} approach."
    )
    if settings.diagnosed:
        periods = joined(f"from {first} to {last}" for first, last in settings.diagnosed)
        yield f"Patients were diagnosed {periods}."
    if settings.window:
        yield f"The window was {joined(f'{first} to {last}' for first, last in settings.window)}."
    yield phrases.population(entry, settings.life_table, settings.all_groups)
    yield from _standardisation(settings)
    if settings.compare:
        stated = tables["net_survival_tests"]["stratified_by"].drop_nulls()
        within = [name for each in stated.unique(maintain_order=True) for name in each.split(", ")]
        strata = joined(dict.fromkeys([*within, *settings.compare_strata]))
        strata = f", stratified by {strata}" if strata else ", with no adjustment"
        yield (
            f"Levels of {joined(settings.compare)} were compared by a log-rank-type test"
            f"{strata} ({citations.GRAFFEO})."
        )
    yield from _further(entry, settings, tables)
    scale = settings.interval.replace("_", "-")
    yield f"Intervals ({level(settings.confidence)}) are on the {scale} scale."
    yield phrases.table_uncertainty(settings.table_draws, settings.seed)
    for name, scenario in settings.sensitivity.items():
        yield f'The scenario "{name}" used {_scenario(entry, scenario)}.'
    if rules := _suppression(settings.suppress, settings.standardise is not None):
        yield f"An estimate was suppressed if it had any of these: {'; '.join(rules)}."


def _standardisation(settings: NetSurvivalSettings) -> Iterator[str]:
    if not (chosen := settings.standardise):
        return
    names = dict.fromkeys(filter(None, [chosen.default, *chosen.levels.values()]))
    names.pop(EACH_SITES_OWN, None)
    weights = [name.upper().replace("_PROSTATE", " prostate") for name in names if name in ICSS]
    standards = [f"the {joined(weights)} weights ({citations.CORAZZIARI})"] * bool(weights)
    if chosen.default == EACH_SITES_OWN:
        standards.insert(
            0,
            f"each site's own ICSS weights ({citations.CORAZZIARI}), or ICSS 1 "
            "for pooled sites whose weights differ",
        )
    for name in (name for name in names if name not in ICSS):
        own = settings.standards.get(name)
        if own is None or own.weights == "internal":
            ages = own.ages if own else BUILT_IN[name].ages
            standards.append(f"the patients' own ages (in groups from {joined(ages)})")
        else:
            standards.append(
                f'"{name}" (weights {joined(own.weights)} from ages {joined(own.ages)})'
            )
    how = (
        "directly" if chosen.method == "direct" else f"by weighting patients ({citations.BRENNER})"
    )
    choice = f", chosen by {chosen.variable}" if chosen.variable else ""
    adjusted = joined(["age"] * bool(standards) + [*chosen.by])
    with_ = f", with {joined(standards)}{choice}" if standards else ""
    yield f"Estimates were standardised for {adjusted} {how}{with_}."
    if chosen.by:
        yield f"The weights of {joined(chosen.by)} were {_mix(chosen)}."
    if share := settings.suppress.max_weight_left_out:
        yield f"Groups that failed were left out if they held at most {level(share)} of the weight."
    if settings.suppress.merge_age_groups:
        yield "An age group too small to stand alone was merged with its neighbour."


def _mix(chosen: Standardise) -> str:
    if isinstance(chosen.weights, str):
        return f'those of the source "{chosen.weights}"'
    if chosen.weights:
        return "given in the settings"
    who = [f"with {name} {each}" for name, each in chosen.mix_of.items()]
    if chosen.mix_diagnosed:
        who.append(f"diagnosed from {chosen.mix_diagnosed[0]} to {chosen.mix_diagnosed[1]}")
    return f"their shares among the patients {joined(who) or 'of all periods together'}"


def _further(entry: Version, settings: NetSurvivalSettings, tables: Tables) -> Iterator[str]:
    if imputations := next(iter(tables["net_survival_analyses"]["imputations"]), None):
        yield (
            f"Estimates from {imputations} imputations of the missing values were pooled by "
            "Rubin's rules, which assumes that the values are missing at random."
        )
    if settings.period_variable or settings.contrasts:
        yield "The variance of a difference was the sum of the two strata's sampling variances."
    if settings.median:
        yield "A median's limits were the first days on which the curve's limits reached a half."
    if settings.funnel:
        yield (
            f"Levels of {settings.funnel} were compared with their pooled estimate by 95% and "
            "99.8% funnel limits on the log-log scale, not widened for overdispersion."
        )
    if chosen := settings.reference:
        table = phrases.source(entry, "life_tables", chosen.life_table or settings.life_table)
        rates = [f"all groups of {name}" for name in chosen.all_groups]
        rates += [f"{name} {each}" for name, each in chosen.levels.items()]
        rates += [f"the year {chosen.year}"] * (chosen.year is not None)
        yield (
            "Reference-adjusted figures gave every patient the population mortality of the life "
            f"table {table}{f', for {joined(rates)}' if rates else ''}."
        )


def _scenario(entry: Version, scenario: Sensitivity) -> str:
    changes = []
    if scenario.life_table:
        changes.append(
            f"the life table {phrases.source(entry, 'life_tables', scenario.life_table)}"
        )
    if scenario.all_groups:
        changes.append(f"the rates of all groups of {joined(scenario.all_groups)} together")
    if scenario.scale != 1:
        changes.append(f"{scenario.scale:g} times the table's rates")
    if scenario.excess_hazard:
        model = f'the model "{scenario.model}"' if scenario.model else "the selected model"
        fit = phrases.source(entry, "excess_hazard", scenario.excess_hazard)
        changes.append(f"the correction of {model} of {fit}")
    return joined(changes) or "each group's own rates"


def _suppression(rules: Suppress, standardised: bool) -> list[str]:
    limits = {
        "under {} patients": rules.min_patients,
        "under {} at risk": rules.min_at_risk,
        "under {} deaths": rules.min_deaths,
        "a standard error over {}": rules.max_se,
    }
    if standardised:
        limits |= {
            "under {} patients in an age group": rules.min_patients_per_age_group,
            "under {} at risk in an age group": rules.min_at_risk_per_age_group,
            "a standard error over {} in an age group": rules.max_se_per_age_group,
        }
    return [words.format(limit) for words, limit in limits.items() if limit]
