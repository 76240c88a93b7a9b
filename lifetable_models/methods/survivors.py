"""What the methods that work on l(x) share: the observed curve, repairs and the bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.life_columns import (
    complete_columns,
    probability_of_dying,
    rates_from_log_survival,
)
from lifeledger.lifetable_models.methods.interface import Directions, MethodOptions, RateFit
from lifeledger.lifetable_models.methods.penalised import fit_penalised

_REPLICATES, _BATCH = 200, 20
_FEWEST_BANDS = 6
_LEVEL = 1e-9  # a hazard below this is the rounding error of an l(x) that does not fall


@dataclass(frozen=True)
class LogSurvivors:
    """Log l(x) at every age of the table and one more: [stratum, year, age]."""

    log_survival: Floats
    repaired: Flags  # [stratum, year]
    converged: bool = True


Expansion = Callable[[Floats], LogSurvivors]  # from observed log l(x) at the nodes


def nodes(counts: CountGrid) -> Integers:
    """The ages at which the counts give l(x). They say nothing of deaths in an open band."""
    ages = np.append(counts.ages[0], counts.stops[~counts.is_open])
    if len(ages) <= _FEWEST_BANDS:
        raise InputError(
            f"This method needs {_FEWEST_BANDS} or more closed age bands that all groups and years "
            f'share, and there are {len(ages) - 1}. Use method "penalised".'
        )
    return ages


def observed_log_survival(counts: CountGrid, deaths: Floats) -> Floats:
    """At the nodes. A band with nobody in it takes the rate of all groups and years together."""
    closed = ~counts.is_open
    deaths, people = deaths[..., closed], counts.person_years[..., closed]
    pooled = deaths.sum(axis=(0, 1)) / np.maximum(people.sum(axis=(0, 1)), 1e-300)
    rates = np.where(people > 0, deaths / np.maximum(people, 1e-300), pooled)
    fraction = np.where(counts.stops[closed] == 1, 0.1, 0.5)
    hazard = np.minimum(rates * (counts.stops - counts.starts)[closed], 20)
    dying = probability_of_dying(hazard, fraction)[0]
    return np.pad(np.cumsum(np.log1p(-dying), axis=-1), [(0, 0), (0, 0), (1, 0)])


def standard_log_survival(counts: CountGrid, options: MethodOptions) -> Floats:
    """At every age and one more. By default, the penalised table of all groups and years pooled."""
    if options.standard is not None:
        rates = options.standard[counts.strata.column("sex")[0]]
    else:
        pooled = replace(
            counts.part(np.array([0]), np.array([0])),
            deaths=counts.usable_deaths.sum(axis=(0, 1), keepdims=True),
            person_years=counts.person_years.sum(axis=(0, 1), keepdims=True),
            present=np.ones((1, 1, len(counts.starts)), bool),
        )
        rates = fit_penalised(pooled, options).model.rates[0, 0]
    padded = np.append(rates, rates[-1])[None, None]
    columns = complete_columns(padded, counts.ages[0], counts.strata.male_share()[:1])
    return np.log(np.maximum(columns.survivors[0, 0], 1e-300))


def logit_of(log_survival: Floats) -> Floats:
    """ln(l / (1 - l)), and 0 where nobody has died yet, which callers leave out."""
    dead = np.where(log_survival < 0, -np.expm1(log_survival), 1.0)
    return log_survival - np.log(dead)


def curve_from_logits(logits: Floats, standard: Floats) -> LogSurvivors:
    """From logit l after the first age. Where l does not fall, use the standard's hazard."""
    log_survival = np.pad(-np.logaddexp(0, -logits), [(0, 0), (0, 0), (1, 0)])
    hazard = -np.diff(log_survival, axis=-1)
    rising = ~(hazard > _LEVEL)
    hazard = np.where(rising, -np.diff(standard), hazard)
    return LogSurvivors(
        np.pad(-np.cumsum(hazard, axis=-1), [(0, 0), (0, 0), (1, 0)]),
        np.asarray(rising.any(axis=-1)),
    )


@dataclass(frozen=True)
class Bootstrap:
    """These methods have no likelihood, so their errors come from drawing the deaths again."""

    counts: CountGrid
    expand: Expansion
    seed: int

    @cached_property
    def curve(self) -> LogSurvivors:
        return self.expand(observed_log_survival(self.counts, self.counts.usable_deaths))

    @cached_property
    def rates(self) -> Floats:
        return self._rates(self.curve)

    def draw(self, random: np.random.Generator) -> Floats:
        deaths = random.gamma(self.counts.usable_deaths)  # Poisson's mean and variance, never zero
        return self._rates(self.expand(observed_log_survival(self.counts, deaths)))

    def directions(self) -> Iterator[Directions]:
        random, rates = np.random.default_rng(self.seed), self.rates[..., None]
        for _ in range(_REPLICATES // _BATCH):
            drawn = np.stack([self.draw(random) for _ in range(_BATCH)], axis=-1)
            ratio = np.divide(drawn, rates, out=np.ones_like(drawn), where=rates > 1e-12)
            changes = (ratio - 1).transpose(0, 2, 1, 3) / np.sqrt(_REPLICATES)
            yield Directions([np.arange(len(rates))], [np.ascontiguousarray(changes, np.float32)])

    def _rates(self, curve: LogSurvivors) -> Floats:
        counts = self.counts
        rates = rates_from_log_survival(
            curve.log_survival, counts.ages[0], counts.strata.male_share()
        )
        return np.where(has_deaths(counts)[..., None], rates + 0.0, np.nan)


def has_deaths(counts: CountGrid) -> Flags:
    """The strata and years whose l(x) falls at all."""
    return counts.usable_deaths[..., ~counts.is_open].sum(axis=-1) > 0


def fit_survivors(
    counts: CountGrid, options: MethodOptions, expand: Expansion, repair: str
) -> RateFit:
    model = Bootstrap(counts, expand, options.seed)
    diagnostics = []
    if repaired := int((model.curve.repaired & has_deaths(counts)).sum()):
        message = f"In {repaired:,} combinations of group and year, {repair}"
        diagnostics.append(Diagnostic("repaired_survivors", repaired, "warning", message))
    if lacking := int((counts.person_years.any(axis=-1) & ~has_deaths(counts)).sum()):
        message = (
            f"{lacking:,} combinations of group and year have no deaths in closed bands, so they "
            'have no rows, and are not in the totals. Method "penalised" predicts their rates.'
        )
        diagnostics.append(Diagnostic("tables_without_deaths", lacking, "warning", message))
    return RateFit(model, None, converged=model.curve.converged, diagnostics=diagnostics)


RELATIONAL_REPAIR = (
    "the fitted l(x) rose with age or stayed level, which is a rate of zero or less. Those ages "
    "have the standard's rate."
)
