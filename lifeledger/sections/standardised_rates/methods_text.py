"""How the standardised rates were made, in words."""

from collections.abc import Iterator

from lifeledger.display.blocks import level
from lifeledger.display.citations import Citation
from lifeledger.display.phrases import joined, source
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.standardised_rates.chapter import ages
from lifeledger.sections.standardised_rates.settings import StandardisedRatesSettings
from lifeledger.sections.standardised_rates.standards import TITLES

_DOBSON = Citation(
    "Dobson et al. 1991",
    "Dobson AJ, Kuulasmaa K, Eberle E, Scherer J. Confidence intervals for weighted sums of "
    "Poisson parameters. Stat Med. 1991;10:457-62.",
)


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(StandardisedRatesSettings)
    standard = settings.standard
    title = TITLES[standard] if isinstance(standard, str) else "the weights given in the settings"
    yield (
        f'The rates "{entry.name}" (version {entry.version}) are the deaths per 100,000 at '
        f"{ages(tables['standardised_rates'])} in the counts "
        f"{source(entry, 'counts', settings.counts)}, directly standardised to {title}."
    )
    if settings.period_years > 1:
        yield f"Each is for {settings.period_years} years pooled, filed under the middle one."
    for name, patterns in settings.causes.items():
        yield f'The cause "{name}" is {joined(patterns)}.'
    yield (
        f"Intervals ({level(settings.confidence)}) scale Byar's approximation to the Poisson "
        f"limits of the total deaths ({_DOBSON})."
    )
    if settings.min_deaths:
        yield f"No rate is given for under {settings.min_deaths} deaths."
