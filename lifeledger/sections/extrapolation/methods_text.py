"""How survival was extrapolated, in words."""

from collections.abc import Iterator

from lifeledger.display import phrases
from lifeledger.display.blocks import level
from lifeledger.display.phrases import source
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.background_mortality.methods_text import ASSUMPTIONS
from lifeledger.sections.extrapolation.settings import ExtrapolationSettings


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(ExtrapolationSettings)
    subject = f'The extrapolation "{entry.name}" (version {entry.version})'
    if settings.excess_hazard is None:
        floor = source(entry, "background_mortality", settings.background_mortality or "")
        yield f"{subject} took a given survival curve, its hazard never below that of {floor}."
    else:
        first = tables["extrapolation"].row(0, named=True)
        table = f'"{first["life_table"]}" (version {first["life_table_version"]})'
        yield (
            f'{subject} added the excess hazard of the model "{first["model"]}" of '
            f"{source(entry, 'excess_hazard', settings.excess_hazard)} to the rates of the life "
            f"table {table}, with any correction that the model fitted."
        )
        yield "Survival was averaged over the patients as they were at diagnosis."
        yield f"The discount rate was {level(settings.discount_rate)} a year."
        yield (
            f"Intervals ({level(settings.confidence)}) are from draws of the parameters, and take "
            "the life table as known."
        )
    end = (
        "the data ended"
        if settings.model_years is None
        else phrases.in_years([settings.model_years])
    )
    until = "" if settings.until is None else f" at {phrases.in_years([settings.until])}"
    if settings.rule:
        fate = {
            "continue": "kept its last value",
            "wane": "fell evenly to 0",
            "cure": "dropped to 0",
        }
        yield f"After {end}, the excess hazard {fate[settings.rule]}{until}."
    yield ASSUMPTIONS
