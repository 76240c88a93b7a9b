"""How net survival was estimated, in words."""

from collections.abc import Iterator

from lifeledger.display import citations, phrases
from lifeledger.display.blocks import level
from lifeledger.display.phrases import in_years, joined
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.estimation.net.standards import ICSS
from lifeledger.sections.net_survival.settings import NetSurvivalSettings, Sensitivity, Suppress

_ESTIMATORS = {
    "pohar_perme": f"the Pohar Perme estimator ({citations.POHAR_PERME})",
    "ederer2": f"the Ederer II estimator ({citations.EDERER})",
}


def sentences(entry: Version, _tables: Tables) -> Iterator[str]:
    settings = entry.settings(NetSurvivalSettings)
    by = f" by {joined(settings.by)}" if settings.by else ""
    yield (
        f'The analysis "{entry.name}" (version {entry.version}) estimated net survival at '
        f"{in_years(settings.times)}{by} in the cohort "
        f"{phrases.source(entry, 'cohorts', settings.cohort)}, with "
        f"{_ESTIMATORS[settings.estimator]} and the {settings.approach} approach."
    )
    if settings.diagnosed:
        yield f"Patients were diagnosed from {settings.diagnosed[0]} to {settings.diagnosed[1]}."
    if settings.window:
        yield f"The window was {joined(f'{first} to {last}' for first, last in settings.window)}."
    yield phrases.population(entry, settings.life_table, settings.all_groups)
    yield from _standardisation(settings)
    if settings.compare:
        strata = f", stratified by {joined(settings.compare_strata)}" * bool(
            settings.compare_strata
        )
        yield (
            f"Levels of {joined(settings.compare)} were compared by a log-rank-type test"
            f"{strata} ({citations.GRAFFEO})."
        )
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
    weights = [name.upper().replace("_PROSTATE", " prostate") for name in names if name in ICSS]
    standards = [f"the {joined(weights)} weights ({citations.CORAZZIARI})"] * bool(weights)
    for name in (name for name in names if name not in ICSS):
        own = settings.standards[name]
        standards.append(f'"{name}" (weights {joined(own.weights)} from ages {joined(own.ages)})')
    how = (
        "directly" if chosen.method == "direct" else f"by weighting patients ({citations.BRENNER})"
    )
    choice = f", chosen by {chosen.variable}" if chosen.variable else ""
    yield f"Estimates were standardised for age {how}, with {joined(standards)}{choice}."
    if settings.suppress.merge_age_groups:
        yield "An age group too small to stand alone was merged with its neighbour."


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
