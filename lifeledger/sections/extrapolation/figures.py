"""Survival over a lifetime, beside the population's."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.lines import Style, curve, numbers, survival_scale
from lifeledger.display.tables import Tables, flags_of, groups
from lifeledger.sections.background_mortality.figures import POPULATION, at_ends, until_extinct


def chief(tables: Tables) -> Figure | None:
    """Extrapolated survival beside the population's. The area between is the life lost."""
    cycles = tables["extrapolation_cycles"]
    every = list(groups(cycles, "stratum"))
    if not every:
        return None
    kept = every[: canvas.MOST_PANELS]
    height = 2.9 if len(kept) < 3 else 2.0
    figure, axes = canvas.panels(len(kept), canvas.columns_for(len(kept)), height, True, True)
    key: dict[str, Artist] = {"Patients": Style().sample(), "Population": POPULATION.sample()}
    for panel, (stratum, own) in zip(axes, kept, strict=True):
        own = until_extinct(own, "survival", "population_survival")
        ends = at_ends(own, "survival", "population_survival")
        curve(panel, ends, "time", "survival", Style())
        curve(panel, ends, "time", "population_survival", POPULATION)
        if (floored := numbers(own.filter("floored"), "time")).size:
            floor = panel.get_xaxis_transform()
            (key["Hazard raised to the floor"],) = panel.plot(
                floored, [0.02] * floored.size, "|", color=canvas.INK, ms=4, transform=floor
            )
        canvas.title(panel, stratum if len(every) > 1 else "")
    survival_scale(axes, numbers(cycles, "survival"))
    canvas.label_axes(axes, "Years from the start", "All-cause survival")
    rule = cycles["rule"][0]
    notes = [
        f'After the data end, the excess hazard follows the rule "{rule}".' if rule else "",
        canvas.left_out(len(kept), len(every), "strata"),
    ]
    return canvas.finished(figure, key, notes, flags_of(cycles))
