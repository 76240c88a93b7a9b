"""What a reader of an analysis should be told about it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from lifeledger.estimation.net.cells import NetCell
from lifeledger.estimation.net.curves import CurveRequest, Quantity
from lifeledger.estimation.net.design import MortalityScenario, NetDesign
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.strata import Stratum, Variable
from lifeledger.estimation.net.tables import ABOVE_ONE, EMPTY, RISES, UNSEEN
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

# Shares of an estimate's person-time above which the edges of the table matter.
_COVERAGE = (
    ("share_carried_year", 0.1, "another year's rates", "Extend the table's years"),
    ("share_last_age", 0.01, "the table's last age", "Use a table that runs to a higher age"),
)
_NOTES = (
    (
        "above_one",
        ABOVE_ONE,
        "are above 1: these patients outlive the table's population, by chance or because the "
        "table does not fit them. They are not capped",
    ),
    (
        "rising",
        RISES,
        "are higher than at the time before, by chance or because the table's rates are too high "
        "for the survivors",
    ),
    (
        "empty_risk_set",
        EMPTY,
        "span a time with nobody at risk, in which the excess hazard is taken as 0. Widen the "
        'window, or report survival from then on with "given"',
    ),
)


def check_selection(
    everyone: FollowUp,
    selections: Sequence[Stratum],
    design: NetDesign,
    population: PopulationMortality,
) -> Iterator[Diagnostic]:
    """Count the patients left out. A count for one period could give away a suppressed one."""
    included = np.zeros(everyone.size, bool)
    for selection in selections:
        included[selection.follow_up.patient] = True
    patients, counted = round(everyone.count.sum()), round(everyone.count[included].sum())
    message = (
        f"{counted:,} of the cohort's {patients:,} patients have follow-up that counts in this "
        f"analysis, and {patients - counted:,} have none."
    )
    yield Diagnostic("outside_approach", patients - counted, "ok", message)
    latest = int(population.paths.day.max())
    for approach in design.approaches:
        if approach.window and not approach.hybrid:
            lag = (np.datetime64(approach.window[1]).astype(int) - latest) / DAYS_PER_YEAR
            if lag > 0.5:
                message = (
                    "The window ends over half a year after the last diagnosis, so early follow-up "
                    "is thin in it. If follow-up runs later than registration, use "
                    'approach = "hybrid".'
                )
                yield Diagnostic(
                    "window_after_registration", None, "warning", message, approach.label or None
                )


def check_standards(
    design: NetDesign, variables: Mapping[str, Variable], unweighted: float, unstandardised: int
) -> Iterator[Diagnostic]:
    """`unweighted` patients are in no group of the standard, and so are whole strata."""
    if not (standardisation := design.standardisation):
        return
    if count := round(unweighted):
        other = f", or have a {listing(standardisation.by)} with no weight" * bool(
            standardisation.by
        )
        message = (
            f"{count:,} patients are younger than the standard's first age group{other}. "
            "They count in the unstandardised estimates only."
        )
        yield Diagnostic("below_standard_ages", count, "warning", message)
    if unstandardised:
        message = (
            f"{unstandardised:,} strata have no standardised estimate, because none of the "
            'weights applies to them. Check "standardise.weights" or "standardise.mix_of".'
        )
        yield Diagnostic("no_weights", unstandardised, "warning", message)
    for name in standardisation.by:
        if (variables[name].code == len(variables[name].levels) - 1).any():
            message = (
                f"Some patients have no {name}, and they are standardised as one more level. If "
                'recording has changed over time, that distorts the trend: see "impute".'
            )
            yield Diagnostic("standardised_by_missing", None, "warning", message, name)
    chooser = variables.get(standardisation.variable or "")
    if chooser and (unused := sorted(standardisation.listed - {*chooser.levels, *chooser.groups})):
        message = (
            f'"standardise" lists {listing(unused)}, but no patient has such a '
            f"{standardisation.variable}. Check the spelling: an unlisted level takes the default."
        )
        yield Diagnostic("unused_standard_levels", len(unused), "warning", message)


def differs_from(cell: NetCell, direct: NetCell, request: CurveRequest) -> bool:
    """By over a point, and by more than the two methods do on the same patients by chance."""
    at = request.index(request.reported)
    own, other = (each.curves.value[Quantity.NET, at, 0] for each in (cell, direct))
    margin = np.maximum(0.01, 1.5 * np.sqrt(direct.curves.variance[Quantity.NET, at]))
    return bool(((np.abs(own - other) > margin) & (direct.suppression[at] == "")).any())


def check_brenner(strata: int) -> Iterator[Diagnostic]:
    if strata:
        message = (
            f"In {strata:,} of the strata, Brenner's estimate is far from the direct one. Its "
            "weights suit the patients who are followed from diagnosis, and bias it if late "
            'entrants had another mix when they were diagnosed. Set method = "direct".'
        )
        yield Diagnostic("brenner_late_entry", strata, "warning", message)


def check_estimates(
    estimates: pl.DataFrame, scenarios: Sequence[MortalityScenario]
) -> Iterator[Diagnostic]:
    """Messages reach reports, so they speak only of estimates that are not suppressed."""
    shown = estimates.filter(~pl.col("suppressed"))
    hidden = estimates.height - shown.height
    message = (
        f"{hidden:,} of {estimates.height:,} estimates are suppressed in exports and reports"
        + (': see the column "suppression_reason".' if hidden else ".")
    )
    yield Diagnostic("suppressed", hidden, "ok" if shown.height else "warning", message)
    if absent := estimates["estimate"].null_count():
        message = (
            f"{absent:,} of {estimates.height:,} estimates are empty, because nobody in the "
            "stratum, or in one of its age groups, was followed that long or had entered by then. "
            "Ask for other times or larger strata, merge age groups, or use Brenner's method."
        )
        yield Diagnostic("no_estimate", absent, "warning", message)
    if unseen := estimates.filter(suppression_reason=UNSEEN).height:
        message = (
            f"{unseen:,} estimates are suppressed because nobody in the stratum, or in one of its "
            "age groups, was at risk in the first week, so they leave out the early deaths. Widen "
            'the window, or report survival from a later time with "given".'
        )
        yield Diagnostic("unobserved_start", unseen, "warning", message)
    for name, note, meaning in _NOTES:
        if (rows := shown.filter(pl.col("note").str.contains(note, literal=True))).height:
            message = f"{rows.height:,} estimates, such as {_name(rows)}, {meaning}."
            yield Diagnostic(name, rows.height, "warning", message)
    for column, limit, edge, remedy in _COVERAGE:
        if (rows := shown.filter(pl.col(column) > limit).sort(column, descending=True)).height:
            message = (
                f"In {rows.height:,} estimates over {limit:.0%} of person-time used {edge}, and "
                f"{rows[column][0]:.0%} in {_name(rows)}. {remedy}, or see how much it matters "
                'with "sensitivity".'
            )
            yield Diagnostic(column, rows[column][0], "warning", message)
    for scenario in scenarios:
        if not scenario.converged:
            message = "The life table or correction behind these estimates did not converge."
            yield Diagnostic("converged", 0, "warning", message, scenario.name)
        if scenario.at_boundary:
            message = "The life table or correction behind these estimates sits on a boundary."
            yield Diagnostic("at_boundary", 1, "warning", message, scenario.name)


def _name(rows: pl.DataFrame) -> str:
    return f'"{rows["stratum"][0]}" at year {rows["time"][0]:g}'
