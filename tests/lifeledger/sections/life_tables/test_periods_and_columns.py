"""Rolling periods, and the columns dx, ax, Lx and Tx."""

import numpy as np
import polars as pl
import pytest

from lifeledger import InputError, fit_life_table, standardised_rates
from tests.lifeledger.sections.life_tables.test_plausibility import counts
from tests.lifeledger.sections.life_tables.test_shocks import series


@pytest.mark.parametrize("method", ["penalised", "observed"])
def test_each_rolling_period_is_the_table_of_its_years_pooled(method):
    rows = series({2013: 1.2}, range(2010, 2015))
    rolling = fit_life_table(rows, method=method, period_years=3, years=[2010, 2014]).frame
    pooled = fit_life_table(rows, method=method, pool_years=True, years=[2011, 2013]).frame
    assert rolling["year"].unique().sort().to_list() == [2011, 2012, 2013]
    for name in ("rate", "rate_upper"):
        assert rolling.filter(year=2012)[name].to_list() == pytest.approx(pooled[name], rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "said"),
    [({"future": "project"}, "single years"), ({"years": [2010, 2011]}, "no run of that many")],
)
def test_periods_that_cannot_be_made_are_refused(settings, said):
    with pytest.raises(InputError, match=said):
        fit_life_table(series({}), period_years=3, **settings)


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (fit_life_table, {"method": "observed", "period_years": 3}),
        (fit_life_table, {"method": "observed", "pool_years": True}),
        (standardised_rates, {"period_years": 3}),
    ],
)
def test_a_group_that_lacks_some_of_a_periods_years_is_named(make, settings):
    rows = pl.concat(
        series({}, range(2010, stop)).with_columns(region=pl.lit(region))
        for region, stop in (("kept", 2014), ("merged", 2013))
    )
    said, within = (
        [each.message for each in made.diagnostics if each.name == "partial_periods"]
        for made in (make(rows, **settings), make(rows, years=[2010, 2012], **settings))
    )
    assert "alone: sex=male,region=merged." in said[0]
    assert not within


@pytest.mark.parametrize("settings", [{}, {"top_age": 90}, {"method": "observed"}])
def test_the_columns_keep_the_life_tables_identities(settings):
    rows = fit_life_table(counts(), **settings).frame.filter(sex="male")
    age, rate, alive, dying, lived_by_dying, lived, above = (
        rows["age", "rate", "lx", "dx", "ax", "person_years", "person_years_above"].to_numpy().T
    )
    assert dying == pytest.approx(-np.diff(alive, append=0))
    assert dying / lived == pytest.approx(rate)
    assert above == pytest.approx(lived[::-1].cumsum()[::-1])
    assert lived_by_dying[1:-1] == pytest.approx(np.diff(age)[1:] / 2)
    assert lived_by_dying[-1] == pytest.approx(1 / rate[-1])
    assert 0.09 < lived_by_dying[0] < 0.15
