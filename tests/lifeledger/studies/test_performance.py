"""The summaries, on replicates few enough to work by hand."""

import polars as pl
from pytest import approx

from lifeledger.studies.performance import Contest, performance


def replicate(number, model, estimate, aic, covered=True, infinite=False, parameter="x"):
    converged = estimate is not None
    return {
        "scenario": "A",
        "replicate": number,
        "model": model,
        "parameter": parameter,
        "truth": 1.0,
        "estimate": estimate,
        "aic": aic,
        "covered": covered and converged,
        "converged": converged,
        "at_boundary": infinite,
        "infinite": infinite,
    }


ROWS = pl.DataFrame(
    [
        replicate(0, "plain", 2.0, 10.0),
        replicate(1, "plain", 4.0, 10.0, covered=False),
        replicate(2, "plain", 30.0, 10.0, infinite=True),
        replicate(3, "plain", None, None),
        replicate(0, "rich", 1.5, 9.0),
        replicate(0, "rich", 7.0, 9.0, parameter="factor"),
        replicate(1, "rich", 1.0, 10.0),
        replicate(2, "rich", None, None),
        replicate(3, "rich", None, None),
    ]
)
RESULTS = performance(ROWS, [Contest("aic", ("plain", "rich"), "best")])


def test_failures_are_counted_and_are_misses():
    row = RESULTS.estimates.filter(model="plain").row(0, named=True)
    assert (row["replicates"], row["not_converged"], row["infinite"]) == (4, 1, 1)
    assert (row["coverage"], row["coverage_se"]) == approx((0.5, 0.25))


def test_bias_and_rmse_have_their_monte_carlo_errors():
    # The errors are 1 and 3, and their squares 1 and 9.
    row = RESULTS.estimates.filter(model="plain").row(0, named=True)
    assert (row["bias"], row["bias_se"]) == approx((2, 1))
    assert (row["rmse"], row["rmse_se"]) == approx((5**0.5, 4 / (2 * 5**0.5)))


def test_a_tie_goes_to_the_simpler_model_and_a_failed_fit_never_wins():
    shares = RESULTS.selection.select("model", "selected", "not_converged").rows()
    assert shares == [("plain", 0.5, 1), ("rich", 0.25, 2)]


def test_the_selected_model_is_judged_on_the_parameters_that_all_have():
    (row,) = RESULTS.estimates.filter(model="best").rows(named=True)
    assert (row["parameter"], row["replicates"], row["not_converged"]) == ("x", 4, 1)
    assert row["bias"] == approx((0.5 + 3) / 2)
