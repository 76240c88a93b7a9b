"""What a reader who is no statistician needs to know. Each note appears only if it applies."""

from collections.abc import Iterator

from lifeledger.display.blocks import level
from lifeledger.display.phrases import joined
from lifeledger.publication.content import Content
from lifeledger.publication.results import PERIOD

_MEASURES = {
    "Net survival": "Net survival is the share of patients who would be alive if their disease "
    "were the only cause of death. It allows for other causes by the death rates of the general "
    "population, so that groups and periods can be compared.",
    "Relative survival": "Relative survival is the patients' survival divided by that of similar "
    "people in the general population.",
}


def notes_of(content: Content) -> Iterator[tuple[str, str]]:
    """Each with its subject. The publisher's own come first."""
    results = content.results
    yield from (("From the publisher", note) for note in content.settings.notes)
    yield from (("Caution", caution) for caution in content.cautions)
    for measure in dict.fromkeys(each.measure for each in results):
        yield (
            measure,
            f"{_MEASURES[measure]} It describes a group, and is no forecast for any one patient. "
            "It can pass 100%, or rise with time, by chance or where patients are otherwise "
            "healthier than the population.",
        )
    confidence = joined(dict.fromkeys(level(each.confidence) for each in results))
    yield (
        "Confidence intervals",
        f"The range beside a figure is its {confidence} confidence interval. The wider it is, the "
        "less certain the figure. Among many comparisons, some will seem clear by chance alone.",
    )
    if any(each.is_standardised for each in results):
        yield (
            "Standardisation",
            "Standardised figures weight each age group in a fixed way, so that a change in "
            "patients' ages does not move them. Use them to compare periods, sexes and areas. "
            "Sites may have different weights. The methods name them. If a group has too few "
            "patients, it may be merged with the next, or its weight left out. The table's note "
            "then says so.",
        )
    yield (
        "Suppression",
        "A figure is suppressed if it rests on too few patients. Further figures, or numbers of "
        "patients, are withheld where those would follow from them by subtraction.",
    )
    if PERIOD in content.variables and len(content.variables[PERIOD].levels) > 1:
        yield (
            "Changes over time",
            "Survival can rise because treatment improves, and also because disease is found "
            "earlier or more often. Recent patients have been followed for less time, so their "
            "long-term figures are less certain, or missing.",
        )
    if any(gap.kind == "national" for each in results for gap in each.gaps):
        yield (
            "Deprivation",
            "The death rates used for other causes are not specific to deprivation. Deprived "
            "groups die more of other causes, so this tends to overstate the gap.",
        )
    if any(each.funnel for each in results):
        yield (
            "Funnel plots",
            "If all areas were the same, about 1 in 20 would still fall outside the 95% limits, "
            "and 1 in 500 outside the 99.8% limits. One outside them is a reason to look further. "
            "It may differ in its patients or its records, and not in its care.",
        )
    yield ("Rounding", "Figures are rounded to one decimal, after any subtraction.")
