import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.inputs import regional_counts
from lifeledger import fit_life_table
from lifeledger.lifetable_models.surface import posterior

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["penalised", "flexible_poisson"])
@pytest.mark.parametrize("regions", [3, 6])  # fewer and more than the deprivation groups
def test_intervals_are_the_same_when_the_strata_come_in_parts(monkeypatch, method, regions):
    counts = regional_counts(regions).filter(pl.col("year") < pl.col("year").min() + 2)

    def tables(cells):
        monkeypatch.setattr(posterior, "_BATCH_CELLS", cells)
        table = fit_life_table(counts, method=method, most_deprived=1)
        return table.frame, table.life_expectancy, table.inequality

    for whole, in_parts in zip(tables(10**9), tables(1), strict=True):
        assert_frame_equal(whole, in_parts, rel_tol=1e-5)
