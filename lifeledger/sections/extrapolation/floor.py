"""A user's own survival curve, with background mortality as the floor under its hazard."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.background.cycles import LARGEST_HAZARD, Cycles
from lifeledger.lifetable_models.background.floor import SurvivalCurve, curve_hazard, floored
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.sections.background_mortality.api import BackgroundMortality
from lifeledger.sections.background_mortality.markov import (
    assumptions_frame,
    draws_frame,
    life_years,
    summary_frame,
)
from lifeledger.sections.extrapolation.result import Extrapolated
from lifeledger.sections.extrapolation.settings import TailOptions


def floor_curve(
    curve: SurvivalCurve,
    background: BackgroundMortality,
    options: TailOptions,
    diagnostics: Sequence[Diagnostic] = (),
) -> Extrapolated:
    """The curve on the cycles of `background`, with the larger of their hazards in each."""
    settings, years = background.options, background.options.cycle_years
    edges = np.arange(background.cycles.height + 1, dtype=np.float64) * years
    tail, carried = None, np.zeros(edges.size - 1)
    runs_out = curve.survival[-1] > 0 and curve.time[-1] < edges[-1] - 1e-9
    if runs_out or options.rule == "cure":
        tail = Tail.after(float(curve.time[-1]), options.rule, options.until)
        curve, carried = curve.until(tail.start), np.diff(tail.years_carried(edges))

    def above(floor: Floats) -> Cycles:
        return Cycles(floored(curve_hazard(curve, edges, floor, carried), floor), years)

    floor = background.cycles["rate"].to_numpy() * years
    binds = curve_hazard(curve, edges, floor, carried) < floor * (1 - 1e-9)
    cycles = above(floor)
    general = Cycles(background.cycles["population_rate"].to_numpy() * years, years)
    with np.errstate(divide="ignore"):
        drawn_floors = -np.log1p(-background.draws["probability"].to_numpy())
    drawn = [
        above(each) for each in np.minimum(drawn_floors, LARGEST_HAZARD).reshape(-1, floor.size)
    ]

    def labelled(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.select(
            pl.lit("all").alias("stratum"),
            pl.all(),
            model=pl.lit(None, pl.String),
            rule=pl.lit(tail and tail.rule, pl.String),
            converged=background.cycles["converged"][0],
            at_boundary=background.cycles["at_boundary"][0],
            suppressed=False,
        )

    inherited = dict(background.assumptions.select("assumption", "value").iter_rows())
    rows = {
        "Curve": f"The user's, to {curve.time[-1]:.4g} years, with constant hazard between points",
        "Past the curve": _past_the_curve(curve, tail) if tail else "Not needed",
        "Floor": "In each cycle, the larger of the curve's hazard and the background's, as below",
    }
    return Extrapolated(
        cycles=labelled(
            cycles.frame().with_columns(population_survival=general.survival, floored=binds)
        ),
        # The curve's own uncertainty is unknown, so an interval would be far too narrow.
        summary=labelled(
            summary_frame(life_years(cycles, general, settings), (), 0).with_columns(
                se=pl.lit(None, pl.Float64)
            )
        ),
        draws=labelled(draws_frame(drawn)),
        assumptions=assumptions_frame("extrapolation", rows | inherited),
        diagnostics=(
            *diagnostics,
            *_diagnostics(binds, edges, bool(drawn)),
            *(each for each in background.diagnostics if each.severity != "ok"),
        ),
    )


def _past_the_curve(curve: SurvivalCurve, tail: Tail) -> str:
    """It is the all-cause hazard that is carried on: nothing is added to the background's."""
    if tail.end <= tail.start or not curve.survival[-1]:
        return f"The background's hazard from {tail.start:.4g} years"
    last = f"The curve's last all-cause hazard, {curve.last_rate:.4g} a year,"
    if tail.rule == "wane":
        return f"{last} moves evenly to the background's at {tail.end:.4g} years"
    if tail.rule == "cure":
        return f"{last} holds until {tail.end:.4g} years, and then the background's"
    return f"{last} holds until the background's is higher"


def _diagnostics(binds: Flags, edges: Floats, drawn: bool) -> Iterator[Diagnostic]:
    message = "The curve's hazard is never below the floor."
    if binds.any():
        message = (
            f"The floor raises the curve's hazard in {binds.sum():,} of {binds.size:,} cycles, "
            f"first at {edges[binds.argmax()]:.4g} years."
        )
    yield Diagnostic("floored_cycles", float(binds.sum()), "ok", message)
    if drawn:
        message = "The draws vary the floor alone: the uncertainty of the curve is not in them."
        yield Diagnostic("curve_fixed_in_draws", None, "warning", message)
