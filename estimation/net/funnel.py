"""Funnel limits (Spiegelhalter 2005): which areas differ from the whole by more than chance.

Estimates are compared on the log(-log) scale, where they are near normal, or on the log scale if
the target is 1 or more. An area's precision is one over its variance on that scale.
"""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl
from scipy.special import chdtrc, ndtri

from lifeledger.estimation.net.strata import MISSING, label_of
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats

# Each pair of limits: the suffix of its columns, its name, and its standard errors each side.
CONTROL_LIMITS = (("95", "95%", float(ndtri(0.975))), ("998", "99.8%", float(ndtri(0.999))))
_ONE_FUNNEL = ("pooled", "standard", "time")


def control_limits(target: Floats | float, precision: Floats, z: float) -> tuple[Floats, Floats]:
    """The survival that lies `z` standard errors below the target, and above it."""
    with np.errstate(all="ignore"):
        spread = np.exp(z / np.sqrt(precision))
        return (
            np.where(target < 1, target**spread, target / spread),
            np.where(target < 1, target ** (1 / spread), target * spread),
        )


def funnel_table(
    estimates: pl.DataFrame, strata: pl.DataFrame, variable: str, groups: Collection[str]
) -> pl.DataFrame:
    """`estimates` must have the strata in which `variable` is pooled. `groups` are no areas."""
    targets = estimates.select(
        "standard", "time", pooled="stratum", target="estimate", target_hidden="suppressed"
    )
    rows = estimates.join(
        _areas(strata, variable).filter(~pl.col("level").is_in([*groups])),
        on="stratum",
        maintain_order="left",
    ).join(targets, on=_ONE_FUNNEL, nulls_equal=True, maintain_order="left")
    estimate, se, target = (rows[name].to_numpy() for name in ("estimate", "se", "target"))
    with np.errstate(all="ignore"):
        slope = np.where(target < 1, estimate * -np.log(estimate), estimate)
        precision = np.where((slope > 0) & (se > 0) & (target > 0), (slope / se) ** 2, np.nan)
        log_log = np.log(np.log(target) / np.log(estimate))
        z = np.where(target < 1, log_log, np.log(estimate / target)) * np.sqrt(precision)
    position = np.where(np.isnan(z), None, "within")  # type: ignore[call-overload]
    figures = {"precision": precision, "z": z}
    for suffix, name, width in CONTROL_LIMITS:
        lower, upper = control_limits(target, precision, width)
        figures |= {f"lower_{suffix}": lower, f"upper_{suffix}": upper}
        position[z > width], position[z < -width] = f"above {name}", f"below {name}"
    rows = rows.with_columns(
        *(pl.Series(name, each, nan_to_null=True) for name, each in figures.items()),
        position=pl.Series(position.tolist(), dtype=pl.String),
        scale=pl.when(pl.col("target") >= 1).then(pl.lit("log")).otherwise(pl.lit("log_log")),
        suppressed=pl.col("suppressed") | pl.col("target_hidden"),
    )

    # A suppressed area's z would follow from the sum and the others, so it stays out of the sum.
    shown = pl.when(~pl.col("suppressed")).then("z")
    squares, areas = (
        rows.select(
            squares=(shown**2).sum().over(_ONE_FUNNEL), areas=shown.count().over(_ONE_FUNNEL)
        )
        .to_numpy()
        .T
    )
    freedom = np.where(areas > 1, areas - 1, np.nan)
    return rows.select(
        *("stratum", "pooled", "level", "standard", "time", "estimate", "precision", "target"),
        *("scale", "lower_95", "upper_95", "lower_998", "upper_998", "z", "position"),
        pl.Series("overdispersion", squares / freedom, nan_to_null=True),
        pl.Series("overdispersion_p", chdtrc(freedom, squares), nan_to_null=True),
        *("converged", "at_boundary", "suppressed"),
    )


def check_funnels(funnel: pl.DataFrame, variable: str) -> Iterator[Diagnostic]:
    shown = funnel.filter(~pl.col("suppressed"))
    each = shown.unique(_ONE_FUNNEL)
    # Among many funnels some are overdispersed by chance, so the 5% is shared between them.
    if spread := each.filter(pl.col("overdispersion_p") * each.height < 0.05).height:
        message = (
            f"In {spread:,} of {each.height:,} funnels the levels of {variable} vary more than "
            'chance allows: see "overdispersion". The limits are not widened, so look for a common '
            "cause, such as case mix or registration, before singling one out."
        )
        yield Diagnostic("overdispersion", spread, "warning", message)
    if unplaced := shown["z"].null_count():
        message = (
            f"{unplaced:,} estimates have no place in a funnel, because they are 0, at least 1, or "
            "rest on no deaths."
        )
        yield Diagnostic("outside_funnel", unplaced, "warning", message)


def _areas(strata: pl.DataFrame, variable: str) -> pl.DataFrame:
    """Each stratum that is one area, with the label of all areas together."""
    levels: dict[str, dict[str, str]] = {}
    for stratum, name, level in strata.select("stratum", "variable", "level").iter_rows():
        levels.setdefault(stratum, {})[name] = level
    rows = [
        (stratum, level, label_of(own))
        for stratum, own in levels.items()
        if (level := own.pop(variable, MISSING)) != MISSING
    ]
    return pl.DataFrame(
        rows, dict.fromkeys(("stratum", "level", "pooled"), pl.String), orient="row"
    )
