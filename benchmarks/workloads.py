"""Our side of each case, through the public Python API.

A workload reads its files, which is not timed, and returns the work that is. The work starts from
a plain frame, so checking the rows and looking them up in the life table both count.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import lifeledger

# The R scripts are given these too.
MODEL: Mapping[str, list[float]] = {
    "cuts": [0.5, 1, 2, 3, 5],
    "times": [1, 5, 9],
    # Those that our defaults choose for the English men.
    "knots": [0, 1, 2, 15, 20, 21, 47, 50, 87],
    "year_knots": [2001, 2005.5, 2010, 2014.5, 2019],
}
_FORMULA = "age_c + C(sex) + C(deprivation)"
_TERMS_IN_R = {
    "age_c": "age_c",
    "C(sex)[T.male]": "male",
    "C(deprivation)[T.2]": "group2",
    "C(deprivation)[T.3]": "group3",
}
_PIECEWISE = {"kind": "piecewise", "cuts": MODEL["cuts"]}
_SEARCH_FITS = 9 + 36  # each decile of age at death, and each pair of them


class NotDoneError(Exception):
    """The work was cut short, so its time means nothing."""


@dataclass(frozen=True)
class Work:
    """`run` is timed. `answer` lays its result out as name, estimate and se, as the peers do."""

    run: Callable[[], Any]
    answer: Callable[[Any], pl.DataFrame]


def piecewise(folder: Path) -> Work:
    return _excess_hazard(folder, _PIECEWISE)


def spline(folder: Path) -> Work:
    return _excess_hazard(folder, {"kind": "spline"})


def search(folder: Path) -> Work:
    """Answers with the uncorrected fit that it starts from: no peer has a model with factors."""
    patients, table = _cohort(folder)
    breakpoints = {"kind": "breakpoints", "variable": "deprivation", "search": [1, 2]}
    corrections: dict[str, Any] = {"esteve": "none", "searched": breakpoints}

    def run() -> Any:
        fit = lifeledger.fit_excess_hazard(
            patients, table, formula=_FORMULA, baseline=_PIECEWISE, corrections=corrections
        )
        return fit.coefficients, fit.candidates, fit.fits

    def answer(result: Any) -> pl.DataFrame:
        coefficients, candidates, fits = result
        nested = fits.filter(model="esteve")["loglik"].item()
        sound = candidates.filter(pl.col("converged"), pl.col("loglik") >= nested).height
        if sound != _SEARCH_FITS:
            raise NotDoneError(f"{sound} of the search's {_SEARCH_FITS} fits reached a maximum.")
        return _effects(coefficients.filter(model="esteve"))

    return Work(run, answer)


def pohar_perme(folder: Path) -> Work:
    patients, table = _cohort(folder)
    name = pl.format("{} years", pl.col("time").cast(pl.Int64)).alias("name")
    return Work(
        lambda: lifeledger.net_survival(patients, table, times=MODEL["times"]).frame,
        lambda frame: frame.select(name, "estimate", "se"),
    )


def _excess_hazard(folder: Path, baseline: Mapping[str, Any], **settings: Any) -> Work:
    patients, table = _cohort(folder)
    fit: Callable[..., Any] = partial(
        lifeledger.fit_excess_hazard, formula=_FORMULA, baseline=baseline, **settings
    )
    return Work(lambda: fit(patients, table).coefficients, _effects)


def _tensors(*names: str) -> dict[str, Any]:
    return {"kind": "penalised", "time_formula": " + ".join(names), "smooth": names}


def _cohort(folder: Path) -> tuple[pl.DataFrame, Any]:
    """The life table is made beforehand, as a peer's ratetable is."""
    patients = pl.read_csv(folder / "patients.csv", schema_overrides={"diagnosis_date": pl.Date})
    return patients, lifeledger.fit_life_table(pl.read_csv(folder / "life_table.csv"))


def _effects(coefficients: pl.DataFrame) -> pl.DataFrame:
    if not coefficients["converged"].all():
        raise NotDoneError("The fit did not converge.")
    name = pl.col("term").replace_strict(_TERMS_IN_R).alias("name")
    effects = pl.col("part").is_in(["covariate", "cure"]), pl.col("term").is_in(list(_TERMS_IN_R))
    return coefficients.filter(*effects).select(name, "estimate", "se")


def _life_table(folder: Path, intervals: bool, **settings: Any) -> Work:
    """The rate of every cell, or else the whole table with the limits of each rate."""
    counts = pl.read_csv(folder / "counts.csv", infer_schema_length=None)

    def run() -> Any:
        table = lifeledger.fit_life_table(counts, most_deprived=1, **settings)
        return table, table.frame if intervals else table.grid()

    def answer(result: Any) -> pl.DataFrame:
        table, _ = result
        if not table.converged:
            raise NotDoneError("The fit did not converge.")
        grid = table.grid()
        year, age = counts["year"] - grid.first_year, counts["age_start"] - grid.first_age
        rates = grid.rates[grid.stratum_index(counts), year.to_numpy(), age.to_numpy()]
        # The standard error is that of the cell's own observed log rate.
        error = (rates * counts["population"].to_numpy()) ** -0.5
        cells = pl.DataFrame({"estimate": np.log(rates), "se": error})
        return cells.with_row_index("name", 1).cast({"name": pl.String})

    return Work(run, answer)


_GIVEN_KNOTS: dict[str, Any] = {"knots": MODEL["knots"], "year_knots": MODEL["year_knots"]}

WORKLOADS: Mapping[str, Callable[[Path], Work]] = {
    "piecewise": piecewise,
    "search": search,
    "spline": spline,
    "royston_parmar": partial(_excess_hazard, baseline={"kind": "royston_parmar", "df": 5}),
    "time_dependent": partial(_excess_hazard, baseline={"kind": "spline", "time_formula": "age_c"}),
    "tensor": partial(_excess_hazard, baseline=_tensors("age_c")),
    "two_tensors": partial(_excess_hazard, baseline=_tensors("age_c", "size")),
    "random_intercept": partial(_excess_hazard, baseline={"kind": "spline"}, cluster="hospital"),
    "weibull_cure": partial(_excess_hazard, baseline={"kind": "weibull_cure"}),
    "pohar_perme": pohar_perme,
    "flexible_poisson": partial(
        _life_table, intervals=False, method="flexible_poisson", **_GIVEN_KNOTS
    ),
    "penalised": partial(_life_table, intervals=False),
    "flexible_poisson_table": partial(_life_table, intervals=True, method="flexible_poisson"),
    "penalised_table": partial(_life_table, intervals=True),
}
