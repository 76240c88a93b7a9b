"""An excess-hazard analysis's chapter."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import (
    Block,
    Chart,
    Listing,
    ListingColumn,
    Row,
    decimals,
    figure,
    text,
)
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.excess_hazard import (
    cluster_plot,
    correction_figures,
    figures,
    prediction_listings,
)

TABLES = (
    "excess_fits",
    "excess_coefficients",
    "excess_corrections",
    "excess_predictions",
    "excess_curves",
    "excess_clusters",
    "excess_population_hazard",
    "excess_candidates",
    "excess_deaths",
    "excess_tests",
)
_PARAMETERS = {"factor": "factor", "mu": "mean, mu", "b": "scale, b"}
_PARTS = {
    "cure": "Cure fraction, on its link",
    "scale": "Log scale of the uncured",
    "shape": "Log shape of the uncured",
    "cluster": "Between clusters",
}
_REFERENCES = {
    "chi_square": "chi-square",
    "boundary_mixture": "mixture of chi-squares",
    "bonferroni": "chi-square, Bonferroni",
}


def blocks(entry: Version, tables: Tables) -> Iterator[Block]:
    limits = f", with {parts.level(tables['excess_fits']['confidence'][0])} intervals"
    yield _fits(tables)
    for caption, draw in (
        (f"The whole cohort under each model{limits}.", figures.chief),
        (f"Strata and covariate patterns{limits}.", figures.curves_by_stratum),
        (f"Standardised contrasts{limits}.{_contrasts(entry)}", figures.contrasts),
    ):
        yield Chart(caption, partial(draw, tables))
    yield from prediction_listings.predictions(entry, tables, limits)
    yield Chart(
        f"Excess-hazard ratios under each model{limits}.",
        partial(correction_figures.hazard_ratios, tables),
    )
    yield _ratios(tables, limits)
    yield Chart(
        f"Excess-hazard ratios that change with time{limits}.",
        partial(figures.ratios_over_time, tables),
    )
    yield from prediction_listings.ratios_over_time(entry, tables, limits)
    yield _other_parameters(tables, limits)
    yield Chart(
        f"Each cluster against a central one{limits}.", partial(cluster_plot.clusters, tables)
    )
    yield Chart(
        f"The correction by age{limits}.", partial(correction_figures.factors_by_age, tables)
    )
    yield _factors(tables, limits)
    yield Chart(
        "AIC over the candidate breakpoints.", partial(correction_figures.candidates, tables)
    )
    yield Chart("Residuals of deaths.", partial(figures.residuals, tables))
    yield _tests(tables)


def _contrasts(entry: Version) -> str:
    """Which way round each is."""

    def values(side: Row) -> str:
        return ",".join(f"{name}={value}" for name, value in side.items())

    return "".join(
        f' "{name}" is {values(each["of"])} against {values(each["against"])}.'
        for name, each in entry.written.get("contrasts", {}).items()
    )


def _fits(tables: Tables) -> Listing:
    fits = tables["excess_fits"]
    first = fits.row(0, named=True)
    charged = [figure("AIC with search", "search_aic", decimals(1))]
    pooled = f" Figures are means over {first['imputations']} imputations." * bool(
        first["imputations"]
    )
    differing = [name for name in ("formula", "baseline") if fits[name].n_unique() > 1]
    return parts.listing(
        f"The models, fitted to {first['n']:,} rows with {first['deaths']:,} deaths.{pooled}",
        "excess_fits",
        fits,
        ListingColumn(
            "Model",
            lambda row: row["model"] + " (selected)" * bool(row["selected"] and fits.height > 1),
        ),
        *(text(name.capitalize(), name) for name in differing),
        text("Correction", "correction"),
        ListingColumn(
            "Breakpoints", lambda row: ", ".join(f"{x:.4g}" for x in row["breakpoints"] or ())
        ),
        ListingColumn("Log-likelihood", _likelihood, True),
        figure("Parameters", "n_parameters", parts.count),
        figure("AIC", "aic", decimals(1)),
        *(charged if first["criterion"] == "search_aic" else []),
        figure("BIC", "bic", decimals(1)),
    )


def _likelihood(row: Row) -> str:
    return "not fitted" if row["loglik"] is None else decimals(1)(row["loglik"])


def _ratios(tables: Tables, limits: str) -> Listing:
    def estimate(row: Row) -> str | None:
        if row["limit"] == correction_figures.CHANGES:
            return correction_figures.CHANGES
        if row["limit"]:
            return f"{row['limit']} ({parts.limits(row, parts.ratio)})"
        return parts.with_limits(row["estimate"], row, parts.ratio)

    rows = correction_figures.ratios(tables)
    has_levels = rows["term"].str.contains("[T.", literal=True).any()
    reading = " A term ending in [T.x] compares level x with the reference level." * has_levels
    return parts.listing(
        f"Excess-hazard ratios{limits}.{reading} {correction_figures.caveats(tables)}",
        "excess_coefficients",
        rows.with_row_index().sort(pl.col("index").min().over("term"), "index"),
        text("Term", "term"),
        text("Model", "model"),
        ListingColumn("Ratio", estimate, True),
    )


def _other_parameters(tables: Tables, limits: str) -> Listing:
    rows = tables["excess_coefficients"].filter(pl.col("part").is_in(list(_PARTS)))

    def estimate(row: Row) -> str | None:
        return (
            "infinite" if row["infinite"] else parts.with_limits(row["estimate"], row, decimals(3))
        )

    return parts.listing(
        f"Parameters that are not hazard ratios{limits}.",
        "excess_coefficients",
        rows,
        text("Model", "model"),
        ListingColumn("Of", lambda row: _PARTS[row["part"]]),
        text("Term", "term"),
        ListingColumn("Estimate", estimate, True),
    )


def _factors(tables: Tables, limits: str) -> Listing:
    """A smooth correction has a factor for every age, which its figure shows better."""
    smooth = tables["excess_fits"].filter(correction="smooth")["model"].to_list()

    def ages(row: Row) -> str | None:
        ends = row["age_from"], row["age_to"]
        return None if ends == (None, None) else figures.age_span(*ends)

    return parts.listing(
        f"The corrections of the table's rates{limits}.",
        "excess_corrections",
        tables["excess_corrections"].filter(~pl.col("model").is_in(smooth)),
        text("Model", "model"),
        ListingColumn("Parameter", lambda row: _PARAMETERS.get(row["parameter"], row["parameter"])),
        ListingColumn("Level", lambda row: row["level"] and f"{row['variable']}={row['level']}"),
        ListingColumn("Attained age", ages),
        parts.interval("Estimate", parts.ratio),
    )


def _tests(tables: Tables) -> Listing:
    pooled = (
        " Each is pooled over the imputations: its p is from an F distribution, and is larger than "
        "the chi-square's if they disagree."
    ) * bool(tables["excess_fits"]["imputations"][0])
    return parts.listing(
        f"Likelihood-ratio tests between nested models.{pooled}",
        "excess_tests",
        tables["excess_tests"],
        text("Model", "model"),
        text("Against", "null_model"),
        ListingColumn("Reference", lambda row: _REFERENCES.get(row["reference"], row["reference"])),
        figure("Statistic", "statistic", decimals(2)),
        figure("Degrees of freedom", "df", parts.count),
        figure("p", "p_value", parts.p_value),
    )
