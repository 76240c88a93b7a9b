"""Totals among the rows: finds those that are not labelled, and checks each against its parts."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers.columns import plain
from lifeledger.readers.keys import BEFORE_RECODING, special
from lifeledger.readers.labels import ALL
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import ORIGIN, ROW, counted, place, quoted

SURE_PARTS = 4  # with fewer, one group can equal the others by design
_MOST_LEVELS = 150  # among which a subtotal is sought wherever its parts stand
_MOST_LISTED = 30
_POOLS = 1009
_NEARLY = 0.02  # a total may be rounded, or include people who live elsewhere
# C34, C00-D48, and Eurostat's C and A-R_V-Y.
_ICD_RANGE = re.compile(r"\b([A-Z]\d\d)(?:\.?\d)?(?: ?[-\u2013] ?([A-Z]\d\d))?\b")
_ICD_CHAPTERS = re.compile(r"^([A-Z])(?:-([A-Z]))?(?:$|_)")
_OF_WHICH = re.compile(
    r"(of (which|whom)|thereof|including|dont|darunter|davon|di cui|waarvan|varav|her?av|heraf"
    r"|joista|josta|w tym|z toho|ebbol|de l[oa]s (cuales|que)|d[oa]s quais)\b"
)


def mark_unlabelled_totals(
    cells: pl.DataFrame, group: str, others: Sequence[str], origin: str, fewest: int = SURE_PARTS
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Mark a level that equals all the others together; warn of one that sums its neighbours."""
    # Sums with arbitrary weights for the cells agree only if the cells do.
    weight = 1 + pl.struct(others).hash() % _POOLS
    sums = (
        cells.filter(pl.col(group).is_not_null())
        .group_by(group, maintain_order=True)
        .agg((pl.col(VALUE) * weight).sum(), size=(pl.col(VALUE) > 0).sum())
    )
    levels, weighted = sums[group].to_list(), sums[VALUE].to_numpy()
    telling = (sums["size"] >= 10).to_numpy()
    tolerance = 1e-12 * weighted.sum()
    whole = np.flatnonzero(telling & (np.abs(2 * weighted - weighted.sum()) <= tolerance))
    # Numbered levels are a scale, on which the third may well be the first two together.
    if len(whole) == 1 and len(levels) > (
        fewest if cells[group].dtype == pl.String else SURE_PARTS
    ):
        is_total = pl.col(group) == levels[whole[0]]
        said = f'{origin}: "{levels[whole[0]]}" equals the other rows together, so it is a total.'
        return cells.with_columns(
            pl.when(is_total).then(pl.lit(ALL)).otherwise(special(group)).alias(special(group)),
            pl.when(~is_total).then(pl.col(group)).alias(group),
        ), [Diagnostic("unlabelled_total", None, "ok", said)]

    if len(levels) > 2 and telling[largest := int(weighted.argmax())]:
        is_near = abs(2 * weighted[largest] - weighted.sum()) <= _NEARLY * weighted[largest]
        if is_near and _is_near_the_rest(cells, group, levels[largest], others):
            name = group.lstrip("+")
            said = (
                f'{origin}: {name} "{levels[largest]}" has about the same figures as the others '
                "together, so people may be counted twice. If it is their total, set "
                f'recode = {{ "{name}" = {{ "{levels[largest]}" = "Total" }} }}.'
            )
            return cells, [Diagnostic("subtotals", 1, "warning", said)]
    if cells[group].dtype != pl.String:
        return cells, []

    edges, index = np.concatenate([[0], weighted.cumsum()]), np.arange(len(levels))
    is_subtotal = np.zeros(len(levels), bool)
    for target, own in ((edges[1:] + weighted, index + 1), (edges[:-1] - weighted, index)):
        reached = np.searchsorted(edges, target - tolerance).clip(max=len(levels))
        is_subtotal |= (np.abs(edges[reached] - target) <= tolerance) & (np.abs(reached - own) > 2)
    if 2 < len(levels) <= _MOST_LEVELS:
        pooled = cells.drop_nulls(group).group_by(group, weight.alias(" pool")).agg(pl.sum(VALUE))
        figures = np.zeros((_POOLS + 1, len(levels)))
        column = pooled[group].replace_strict(levels, range(len(levels)))
        figures[pooled[" pool"], column] = pooled[VALUE]
        is_subtotal |= _sums_of_others(figures[figures.any(axis=1)])
    subtotals = [level for level, flag in zip(levels, is_subtotal & telling, strict=True) if flag]
    if not subtotals:
        return cells, []
    said = (
        f"{origin}: other rows add up to those of {quoted(subtotals)}, so people are counted "
        'twice. Choose one level of the hierarchy with "keep" or "drop"'
    )
    # By place and again by origin, say: without the total, people would still be counted twice.
    times = weighted[~is_subtotal].sum() / weighted[is_subtotal].max()
    if len(subtotals) == 1 and times > 1.5 and abs(times - round(times)) < 1e-9:
        said += f". The other rows divide that total in {times:.0f} ways, so keep one set of them"
    elif len(subtotals) <= _MOST_LISTED:
        name, labels = (json.dumps(x, ensure_ascii=False) for x in (group.lstrip("+"), subtotals))
        said += f": drop = {{ {name} = {labels} }}"
    return cells, [Diagnostic("subtotals", len(subtotals), "warning", f"{said}.")]


def _sums_of_others(figures: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which columns are the sum of two or more others, by non-negative least squares."""
    is_sum = np.zeros(figures.shape[1], bool)
    if not np.isfinite(figures).all() or np.linalg.matrix_rank(figures) in (0, 1, len(is_sum)):
        return is_sum
    from scipy.optimize import nnls  # slow to import, and seldom needed

    # The smallest first, and without the sums found, so that each has one set of parts.
    order = np.argsort(figures.sum(axis=0), kind="stable")
    for rank, level in enumerate(order[2:], 2):
        smaller = figures[:, [each for each in order[:rank] if not is_sum[each]]]
        with suppress(RuntimeError):  # no convergence
            is_part = nnls(smaller, figures[:, level])[0] > 0.5
            whole = smaller[:, is_part].sum(axis=1)
            is_sum[level] = is_part.sum() > 1 and np.allclose(whole, figures[:, level], rtol=1e-9)
    return is_sum


def _is_near_the_rest(
    cells: pl.DataFrame, group: str, level: str | int, others: Sequence[str]
) -> bool:
    """Cell by cell, which two halves of a real population never are."""
    own = pl.col(VALUE).filter(pl.col(group) == level).sum()
    rest = pl.col(VALUE).filter(pl.col(group) != level).sum()
    sums = cells.group_by(others).agg(own.alias(" own"), (own - rest).abs().alias(" off"))
    return float(sums[" off"].sum()) <= _NEARLY * float(sums[" own"].sum())


def parts_of_other_rows(cells: pl.DataFrame, group: str, origin: str) -> list[Diagnostic]:
    """A warning of labels such as `of which: Capital`. A total, if there is one, tells more."""
    if cells[group].dtype != pl.String or (cells[special(group)] == ALL).any():
        return []
    levels = cells[group].drop_nulls().unique(maintain_order=True)
    parts = [label for label in levels if _OF_WHICH.match(plain(label))]
    if not parts or len(parts) == len(levels):
        return []
    name, labels = (json.dumps(x, ensure_ascii=False) for x in (group.lstrip("+"), parts))
    said = (
        f"{origin}: {quoted(parts)} seems to be part of another row, and so counted twice. If it "
        f'is, set drop = {{ {name} = {labels} }}; if not, rename it with "recode".'
    )
    return [Diagnostic("subtotals", len(parts), "warning", said)]


def nested_causes(causes: pl.Series, origin: str) -> list[Diagnostic]:
    """A warning if causes that are summed have ICD codes, and one's range holds another's."""
    if causes.dtype != pl.String or not re.search(r"(?i)cause|icd", causes.name):
        return []
    ranges = []
    for label in causes.drop_nulls().unique().sort():
        codes = _ICD_RANGE.findall(label) or _ICD_CHAPTERS.findall(label)
        # A remainder is named by the range that it is left over from.
        if len(codes) == 1 and not re.search(r"(?i)other|remainder|rest\b|excl|_OTH", label):
            first, last = codes[0]
            ranges.append((first.ljust(3, "0"), (last or first).ljust(3, "9"), label))
    wide = [each for each in ranges if each[0] != each[1]]
    for first, last, label in wide:
        for start, end, part in ranges:
            if first <= start <= end <= last and (start, end) != (first, last):
                said = (
                    f'{origin}: the cause "{part}" lies within "{label}", so deaths are counted '
                    'twice. Choose one level of the hierarchy with "keep" or "drop".'
                )
                return [Diagnostic("subtotals", None, "warning", said)]
    return []


def _sum_if_complete() -> pl.Expr:
    return pl.when(~pl.col(VALUE).has_nulls()).then(pl.col(VALUE).sum())


def check_totals(
    cells: pl.DataFrame, axes: Mapping[str, Sequence[str]], incomplete: Collection[str]
) -> list[Diagnostic]:
    """A warning for each kind of total that differs from its parts. `axes` gives their columns."""
    flags = cells.select(pl.col(special(axis)).eq_missing(ALL) for axis in axes)
    kinds = [kind for kind in flags.unique().sort(flags.columns).rows() if any(kind)]
    parts = cells.filter(~flags.select(pl.any_horizontal(pl.all())).to_series()) if kinds else cells
    diagnostics = []
    for kind in kinds:
        over = [axis for axis, is_summed in zip(axes, kind, strict=True) if is_summed]
        if set(over) & set(incomplete):
            continue
        totals = cells.filter(*(column == flag for column, flag in zip(flags, kind, strict=True)))
        keys = [name for axis in axes if axis not in over for name in (*axes[axis], special(axis))]
        keys = keys or [special("year")]
        # Figures given to two decimals, as the HMD's are, may each be off by half the last place.
        rounding = pl.when((pl.col(VALUE) % 1 != 0).any()).then(0.0051 * (pl.len() + 1))
        grand = [pl.lit(ALL).alias(special("year"))] if len(over) == len(axes) else []
        sums = (
            parts.with_columns(grand)
            .group_by(keys)
            .agg(
                _sum_if_complete().alias(" sum"),
                rounding.otherwise(0.011).alias(" rounding"),
            )
        )
        wrong = (
            totals.unique([*keys, BEFORE_RECODING], maintain_order=True)
            .group_by(keys)
            .agg(pl.col(ORIGIN, ROW).first(), _sum_if_complete().alias(VALUE))
            .join(sums, on=keys, nulls_equal=True)
            .filter((pl.col(VALUE) - pl.col(" sum")).abs() > pl.col(" rounding"))
            .sort(ORIGIN, ROW)
        )
        if wrong.height:
            most = wrong.select((pl.col(VALUE) - pl.col(" sum")).abs().max()).item()
            said = (
                f"{place(wrong)}: the parts do not add up to {counted(wrong.height, 'total')} over "
                f"{listing(axis.lstrip('+') for axis in over)}; the first is "
                f"{wrong[VALUE][0]:,.10g} and its parts come to "
                f"{wrong[' sum'][0]:,.10g}. The parts were used. The largest difference is "
                f"{most:,.10g}; unless the publisher rounds, check that no part is missing."
            )
            diagnostics.append(Diagnostic("totals_disagree", wrong.height, "warning", said))
    # One wrong figure upsets the totals of every kind.
    return diagnostics[:3]
