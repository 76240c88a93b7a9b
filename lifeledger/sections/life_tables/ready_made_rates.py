"""Rates per person-year from what a ready-made table gives: rates in any unit, qx, px or lx."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.age_pattern import times_typical
from lifeledger.readers.lengthen import CELL, VALUE
from lifeledger.readers.problems import Problems, RefusedError, counted

PER_YEAR = {
    "per_year": 1.0,
    "per_day": DAYS_PER_YEAR,
    "per_100": 1e-2,
    "per_1000": 1e-3,
    "per_10000": 1e-4,
    "per_100000": 1e-5,
    "per_1000000": 1e-6,
}
CLOSED = "last_row_closed"
MANY_LIVE_PAST = 99  # a last row that ends before this age
_PER_MILLE = r"(?i)\u2030|\b(per|pour|por|pro) ?(mille|mil|thousand|duizend|tusen)\b"
_HIGHEST_RATE = 20  # a life expectancy of 18 days


def as_rates(cells: Cells, unit: str | None, problems: Problems) -> Cells:
    """With `VALUE` as a rate. A probability becomes the constant hazard that gives it."""
    unit = unit or cells.implied("rate_unit")
    if unit is None and cells.measure != "lx":
        table = cells.layouts[0].table
        titles = [*table.captions, *(name for name in table.columns if not name.isdecimal())]
        refuse_other_units(cells.frame, cells.measure, cells.origin, titles)
    scale = PER_YEAR[unit or "per_year"]
    strata = ["year", *cells.dimensions]
    frame = cells.frame.sort(*strata, "age_start")
    value, diagnostics = pl.col(VALUE), list(cells.diagnostics)
    if scale != 1 and cells.measure != "lx":
        said = (
            f"{cells.origin}: converted {cells.measure} {str(unit).replace('_', ' ')} to per year."
        )
        diagnostics.append(Diagnostic("rate_unit", scale, "ok", said))
    if cells.measure == "rate":
        return replace(
            cells, frame=frame.with_columns(value * scale), diagnostics=tuple(diagnostics)
        )

    surviving = {
        "qx": 1 - value * min(scale, 1),
        "px": value * min(scale, 1),
        "lx": (value.shift(-1).over(strata) / value).fill_nan(0).fill_null(0),
    }[cells.measure]
    problems.add_rows(
        frame,
        ~surviving.is_between(0, 1),
        "lx rises with age" if cells.measure == "lx" else f"{cells.measure} is not between 0 and 1",
        value=CELL,
        remedy='Correct it, or set "rate_unit".',
    )
    width = pl.col("age_start").shift(-1).over(strata) - pl.col("age_start")
    last_width = (pl.col("age_end") - pl.col("age_start") + 1).fill_null(
        width.shift(1).over(strata)
    )
    # Stata's `prob` is for one year, however far apart the ages are.
    is_yearly = cells.measure == "px" and cells.layouts[0].columns.get("px", "").lower() == "prob"
    years = pl.lit(1) if is_yearly else width.fill_null(last_width).fill_null(1)
    hazard = -surviving.log() / years * max(scale, 1)
    # Everyone dies in the open band, which says nothing of how soon.
    frame = frame.with_columns(pl.when(surviving > 0).then(hazard + 0.0).alias(VALUE))
    said = f"{cells.origin}: rates are the constant hazards that give its {cells.measure}."
    if certain := frame[VALUE].null_count():
        said += (
            f" In {counted(certain, 'cell')} that nobody survives, the rate is that of the age "
            "before."
        )
    diagnostics.append(Diagnostic("rates_from_probabilities", certain, "ok", said))
    diagnostics += _diagnose_borrowed_rates(frame, cells.origin)
    frame = frame.with_columns(value.forward_fill().over(strata))
    problems.add_rows(frame, value.is_null(), "nobody survives the first age", remedy="Correct it.")
    return replace(cells, frame=frame, diagnostics=tuple(diagnostics))


def _diagnose_borrowed_rates(frame: pl.DataFrame, origin: str) -> list[Diagnostic]:
    """Mortality at 85 and over is about twice that at 80 to 84."""
    early = frame.filter(pl.col(VALUE).is_null(), pl.col("age_start") < MANY_LIVE_PAST)
    if early.is_empty():
        return []
    said = (
        f"{origin}: the table gives no rate from age {early['age_start'].sort()[0]}, so the one "
        'before is used for all older ages. That overstates survival. Set closure = "kannisto", '
        "or get a table with rates (mx)."
    )
    return [Diagnostic(CLOSED, None, "warning", said)]


def refuse_other_units(
    frame: pl.DataFrame, measure: str, origin: str, titles: Sequence[str] = ()
) -> None:
    """Human mortality lies within a factor of 20 of one Gompertz curve. Other units do not."""
    value = 1 - pl.col(VALUE) if measure == "px" else pl.col(VALUE)
    by_age = frame.group_by("age_start").agg(value.median().alias(VALUE)).sort("age_start")
    highest = by_age.select(pl.col(VALUE).max()).item()
    ratio = times_typical(by_age.filter(pl.col(VALUE) > 0))
    # A probability over five years is five times as high, but cannot pass 1.
    too_high = highest > _HIGHEST_RATE or ratio > 20 if measure == "rate" else highest > 1
    if measure == "px":
        too_high = frame.select(pl.col(VALUE).median()).item() > 1
    if measure == "px" and not too_high and _is_cumulative(by_age):
        raise InputError(
            f"{origin}: the figures start at 1 and only fall, "
            "so they seem to be survival from birth. Name their column with columns = { lx = "
            '"..." }, or set rate_unit = "per_year" if they are meant.'
        )
    young = by_age.filter(pl.col("age_start") < 70)[VALUE]
    if measure != "rate" and not too_high and len(young) > 1 and (young > 0.5).all():
        other, fate = ("qx", "dying") if measure == "px" else ("px", "surviving")
        raise InputError(
            f"{origin}: read as {measure}, the figures have most people die at every age, so they "
            f"seem to be probabilities of {fate}. Name their column with "
            f'columns = {{ {other} = "..." }}, or set rate_unit = "per_year" if they are meant.'
        )
    if not too_high and ratio > 1 / 40:
        return
    likely = min(
        PER_YEAR, key=lambda unit: max(ratio * PER_YEAR[unit], 1 / (ratio * PER_YEAR[unit]))
    )
    if measure == "px" and too_high:  # at the youngest ages nearly everyone survives
        most = frame.select(pl.col(VALUE).max()).item()
        likely = next((unit for unit, scale in PER_YEAR.items() if most * scale <= 1), likely)
    refusal = RefusedError(
        f"{origin}: {measure} is too {'high' if too_high else 'low'} to be per year. "
        f'Set its unit: rate_unit = "{likely if likely != "per_year" else "per_1000"}", perhaps, '
        'or "per_year" if the figures are meant.'
    )
    stated = re.sub(_PER_MILLE, " 1000 ", " | ".join(titles))
    digits = re.findall(r"\d+", re.sub(r"(?<=\d)[ ,.'](?=000)", "", stated))
    refusal.likely = {"rate_unit": likely} if likely.removeprefix("per_") in digits else {}
    raise refusal


def _is_cumulative(dying: pl.DataFrame) -> bool:
    """Whether nobody has died at age 0, and the share never falls and is high by 65."""
    if dying.height < 70 or dying["age_start"][0] != 0:
        return False
    return dying[VALUE].is_sorted() and dying[VALUE][0] == 0 and dying[VALUE][65] > 0.05
