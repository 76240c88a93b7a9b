"""How well a model fits its counts: a summary of each fit, residuals, and diagnostics from them."""

import json
from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import chdtrc, gammaln, ndtri, xlogy

from lifeledger.lifetable_models.counts import CountGrid, band_name
from lifeledger.lifetable_models.diagnostics import Diagnostic, Severity, listing
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.life_columns import complete_columns
from lifeledger.lifetable_models.methods.interface import pearson_dispersion, unit_deviance
from lifeledger.lifetable_models.modelled import ModelledTable, Submodel

_NOTABLE_DISPERSION = 1.5
_NOTABLE_MISFIT = 0.05  # relative; large populations make any smaller one significant
_NOTABLE_YEARS = 0.5  # of life expectancy
_LOWEST_TOP_BAND = 80  # from English counts to 75+, the rate at 89 can be out by two fifths
_FALSE_ALARMS = 0.01  # for each check as a whole

_FITS = pl.Schema(
    {
        **{"sex": pl.String, "first_year": pl.Int64, "last_year": pl.Int64, "n_cells": pl.Int64},
        **dict.fromkeys(["deaths", "fitted_deaths", "deviance", "aic", "n_parameters"], pl.Float64),
        **dict.fromkeys(["dispersion", "open_band_age"], pl.Float64),
        **dict.fromkeys(["knots", "interaction_knots", "year_knots", "top_band"], pl.String),
        **dict.fromkeys(["converged", "at_boundary"], pl.Boolean),
    }
)


def fit_summaries(table: ModelledTable) -> pl.DataFrame:
    return pl.DataFrame([_summary(table, submodel) for submodel in table.submodels], schema=_FITS)


def observed_summaries(counts: CountGrid) -> pl.DataFrame:
    """The saturated model: a parameter for each cell."""
    rows, sexes = [], counts.strata.column("sex").to_list()
    for sex in dict.fromkeys(sexes):
        part = counts.part(np.flatnonzero([s == sex for s in sexes]), np.arange(len(counts.years)))
        cells = float((part.person_years > 0).sum())
        summary = _likelihood(part, part.usable_deaths, cells)
        rows.append({"sex": sex, **summary, "converged": True, "at_boundary": False})
    return pl.DataFrame(rows, schema=_FITS)


def _summary(table: ModelledTable, submodel: Submodel) -> dict[str, object]:
    fit, counts = submodel.fit, table.counts.part(submodel.strata, submodel.years)
    fitted = table.fitted_deaths[np.ix_(submodel.strata, submodel.years)]
    return {
        "sex": submodel.sex,
        **(_likelihood(counts, fitted, fit.n_parameters) if table.has_counts else {}),
        "knots": _text(fit.knots),
        "interaction_knots": _text(fit.interaction_knots),
        "year_knots": _text(fit.year_knots),
        "open_band_age": fit.open_band_age,
        "converged": fit.converged,
        "at_boundary": fit.at_boundary,
    }


def _likelihood(counts: CountGrid, fitted: Floats, parameters: float | None) -> dict[str, object]:
    used = counts.person_years > 0
    deaths, fitted = counts.deaths[used], np.maximum(fitted[used], 1e-300)
    log_likelihood = float((xlogy(deaths, fitted) - fitted - gammaln(deaths + 1)).sum())
    return {
        "first_year": int(counts.years[0]),
        "last_year": int(counts.years[-1]),
        "n_cells": len(deaths),
        "deaths": deaths.sum(),
        "fitted_deaths": fitted.sum(),
        "deviance": max(unit_deviance(deaths, fitted).sum(), 0.0),
        "aic": None if parameters is None else 2 * (parameters - log_likelihood),
        "n_parameters": parameters,
        "dispersion": None
        if parameters is None
        else pearson_dispersion(deaths, fitted, parameters),
        "top_band": _band_names(counts)[-1],
    }


def _text(knots: Sequence[float] | None) -> str | None:
    """As the settings write them, so that a search's knots can be copied there."""
    return None if knots is None else json.dumps([int(k) if k == int(k) else k for k in knots])


def residuals(table: ModelledTable) -> pl.DataFrame:
    counts = table.counts
    used = counts.person_years > 0
    stratum, year, band = np.nonzero(used)
    deaths, fitted = counts.deaths[used], table.fitted_deaths[used]
    ends = pl.Series(counts.stops - 1).scatter(np.flatnonzero(counts.is_open), None)
    keys = pl.DataFrame([pl.Series("year", counts.years[year]), *counts.strata.columns(stratum)])
    return keys.with_columns(
        stratum=pl.Series(counts.strata.labels()).gather(stratum),
        age_start=pl.Series(counts.starts[band]),
        age_end=ends.gather(band),
        population=pl.Series(counts.person_years[used]),
        deaths=pl.Series(deaths),
        fitted_deaths=pl.Series(fitted),
        residual=pl.Series(
            np.sign(deaths - fitted) * np.sqrt(np.maximum(unit_deviance(deaths, fitted), 0))
        ),
    )


def fit_diagnostics(table: ModelledTable) -> list[Diagnostic]:
    diagnostics = [_convergence(submodel) for submodel in table.submodels]
    if not table.has_counts:
        return diagnostics
    summaries = fit_summaries(table).iter_rows(named=True)
    for submodel, row in zip(table.submodels, summaries, strict=True):
        if row["dispersion"] is not None:
            freedom = row["n_cells"] - row["n_parameters"]
            diagnostics.append(_dispersion(row["dispersion"], freedom, submodel))
    counts, fitted = table.counts, table.fitted_deaths
    for name, what, axes, labels in [
        ("residuals_by_age", "age bands", (0, 1), _band_names(counts)),
        ("residuals_by_group", "groups", (1, 2), counts.strata.labels()),
        ("residuals_by_year", "years", (0, 2), [str(year) for year in counts.years]),
    ]:
        diagnostics.append(
            _misfit(name, what, counts.usable_deaths.sum(axes), fitted.sum(axes), labels)
        )
    cells = [
        f"{band} in {group}" for group in counts.strata.labels() for band in _band_names(counts)
    ]
    observed, expected = counts.usable_deaths.sum(axis=1).ravel(), fitted.sum(axis=1).ravel()
    what = "age bands of single groups"
    # Groups can miss in opposite directions, which their sum hides.
    diagnostics.append(
        _misfit("residuals_by_group_and_age", what, observed, expected, cells, 3 * _NOTABLE_MISFIT)
    )
    return [*diagnostics, _total(counts.usable_deaths.sum(), fitted.sum()), *_within_bands(table)]


def count_diagnostics(counts: CountGrid) -> list[Diagnostic]:
    """What the counts lack."""
    empty = counts.present & (counts.person_years == 0)
    lost = float(counts.deaths[empty].sum())
    message = f"{empty.sum():,} cells have no population."
    if lost:
        message += f" They hold {lost:,.0f} deaths, which give no rate of their own."
    diagnostics = [
        Diagnostic("empty_cells", int(empty.sum()), "warning" if lost else "ok", message),
        _top_band(counts),
    ]
    unpeopled = ~counts.person_years.any(axis=(1, 2))
    if unpeopled.any():
        names = listing(np.array(counts.strata.labels())[unpeopled], most=4)
        message = (
            f"There is no population in {names}. The methods that model groups predict their "
            'rates, with status "predicted"; the others give them no rows.'
        )
        diagnostics.append(Diagnostic("empty_groups", int(unpeopled.sum()), "warning", message))
    return diagnostics


def _top_band(counts: CountGrid) -> Diagnostic:
    start, message = int(counts.starts[-1]), f"The top band is {_band_names(counts)[-1]}."
    if start >= _LOWEST_TOP_BAND:
        return Diagnostic("top_band", start, "ok", message)
    message += " Most deaths come later, so old-age rates and life expectancy are guesses."
    return Diagnostic("top_band", start, "warning", message + " Use counts to 80+ or beyond.")


def _band_names(counts: CountGrid) -> list[str]:
    bands = zip(counts.starts, counts.stops, counts.is_open, strict=True)
    return [band_name(start, None if is_open else stop - 1) for start, stop, is_open in bands]


def _convergence(submodel: Submodel) -> Diagnostic:
    if submodel.fit.converged:
        return Diagnostic("converged", 1, "ok", "The fit converged.", submodel.label)
    message = "The fit did not converge. Do not rely on its rates: pool years or groups."
    return Diagnostic("converged", 0, "warning", message, submodel.label)


def _dispersion(dispersion: float, freedom: float, submodel: Submodel) -> Diagnostic:
    notable = dispersion > _NOTABLE_DISPERSION
    notable = notable and chdtrc(freedom, dispersion * freedom) < _FALSE_ALARMS
    message = f"Deaths vary {dispersion:.2f} times as much as Poisson counts would."
    if notable and submodel.fit.allows_overdispersion:
        message += " Intervals are widened for it. Look for shock years or heaped ages."
    elif notable:
        message += ' Intervals are too narrow. Method "penalised" allows for it.'
    severity: Severity = "warning" if notable else "ok"
    return Diagnostic("overdispersion", dispersion, severity, message, submodel.label)


def _misfit(
    name: str,
    what: str,
    deaths: Floats,
    fitted: Floats,
    labels: Sequence[str],
    notable: float = _NOTABLE_MISFIT,
) -> Diagnostic:
    distance = np.sqrt(np.maximum(unit_deviance(deaths, fitted), 0))
    limit = -ndtri(_FALSE_ALARMS / 2 / len(deaths))
    off = (distance > limit) & (np.abs(deaths - fitted) > notable * fitted)
    if not off.any():
        return Diagnostic(name, 0, "ok", f"Observed and fitted deaths agree in all {what}.")
    worst = [labels[i] for i in np.argsort(-distance) if off[i]]
    message = (
        f"Observed deaths differ from fitted by over {notable:.0%}, and more than chance "
        f"explains, in these {what}: {listing(worst, most=5)}. See life_table_residuals."
    )
    return Diagnostic(name, len(worst), "warning", message)


def _within_bands(table: ModelledTable) -> list[Diagnostic]:
    """A curve that meets each band at its middle can still be far off at the band's other ages.

    Residuals do not show it, so scale each band's ages to its fitted deaths, and compare.
    """
    counts, rates, implied = table.counts, table.fitted_rates, table.implied_deaths
    wide = (counts.stops - counts.starts > 1) & ~counts.is_open & (implied > 0)
    if not wide.any():
        return []
    ratio = np.divide(table.fitted_deaths, implied, out=np.ones_like(implied), where=wide)
    given, scaled = (
        complete_columns(each, counts.ages[0], counts.strata.male_share()).expectancy[..., 0]
        for each in (rates, rates * (1 + (ratio - 1) @ counts.covers))
    )
    error = float(np.median((given - scaled)[wide.any(axis=-1)]))
    if abs(error) <= _NOTABLE_YEARS:
        return []
    message = (
        "The curve fits each band at its middle, but its single ages do not add up to the band's "
        f"deaths. That makes life expectancy about {abs(error):.1f} years too "
        f"{'high' if error > 0 else 'low'}, which the intervals leave out. Use narrower bands, "
        'or method "penalised" if this is another.'
    )
    return [Diagnostic("rates_within_bands", error, "warning", message)]


def _total(deaths: float, fitted: float) -> Diagnostic:
    off = abs(deaths - fitted) > max(0.01 * fitted, 3 * np.sqrt(fitted))
    message = f"There were {deaths:,.0f} deaths, and the table expects {fitted:,.0f}."
    return Diagnostic("observed_to_fitted", deaths / fitted, "warning" if off else "ok", message)
