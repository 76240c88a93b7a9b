"""Life tables of real counts against published figures."""

import polars as pl
import pytest

from lifeledger import fit_life_table

pytestmark = pytest.mark.slow

DECILES = "england_imd_decile_single_age_2001_2019.csv"
REGIONS = "england_region_by_district_deprivation_abridged_2014.csv"


@pytest.fixture
def counts(shared_data):
    return lambda name: pl.read_csv(shared_data / "counts/tidy" / name, infer_schema_length=None)


@pytest.fixture
def published(shared_data):
    rows = pl.read_csv(
        shared_data / "counts/reference/published_e0.csv", schema_overrides={"period": pl.String}
    )
    return rows.filter(country="England")


def e0(table, published):
    rows = table.frame.filter(age=0).join(published, on=["sex", "deprivation"], nulls_equal=True)
    return rows.filter(
        (pl.col("period").str.len_chars() > 4)
        | (pl.col("period") == pl.col("year").cast(pl.String))
    )


def test_observed_life_expectancy_is_that_of_the_counts(counts, published):
    single = published.filter(pl.col("period").str.len_chars() == 4)
    found = [e0(fit_life_table(counts(DECILES), method="observed"), single)]
    for first in (2015, 2017):
        pooled = fit_life_table(
            counts(DECILES), method="observed", years=[first, first + 2], pool_years=True
        )
        assert set(pooled.frame["year"]) == {first + 1}
        found.append(e0(pooled, published.filter(period=f"{first}-{first + 2}")))
    rows = pl.concat(found)
    assert rows.height == published.height
    assert rows["ex"].to_list() == pytest.approx(rows["e0_from_counts"].to_list(), abs=0.02)


def test_male_life_expectancy_by_decile_is_the_published_one(counts, published):
    table = fit_life_table(counts(DECILES), years=[2015, 2017], pool_years=True)
    rows = e0(table, published.filter(period="2015-2017"))
    assert rows.height == 10
    assert rows["ex"].to_list() == pytest.approx(rows["e0_published"].to_list(), abs=0.15)


def slope_index(counts, method):
    table = fit_life_table(counts, method=method, years=[2017, 2019], pool_years=True)
    return dict(table.inequality.filter(measure="sii").select("sex", "estimate").rows())


@pytest.mark.parametrize("method", ["observed", "flexible_poisson"])
def test_the_slope_index_is_the_published_one(counts, method):
    found = slope_index(counts(DECILES), method)
    assert (found["male"], found["female"]) == pytest.approx((9.4, 7.6), abs=0.15)


@pytest.mark.slow
def test_the_penalised_slope_index_is_where_the_observed_one_tends_as_the_top_band_rises(counts):
    """The published index takes 1/m in the open band, which overstates it: 7.6 for females."""
    age, found = pl.col("age_start"), []
    for top in (80, 85, 90):
        cut = counts(DECILES).group_by("year", "sex", "deprivation", age.clip(0, top))
        cut = cut.agg(pl.col("deaths", "population").sum())
        found.append(
            slope_index(cut.with_columns(age_end=pl.when(age < top).then(age)), "observed")
        )
    penalised = slope_index(counts(DECILES), "penalised")
    assert penalised["male"] == pytest.approx(9.4, abs=0.15)
    for sex in ("male", "female"):
        first, second, third = (each[sex] for each in found)
        limit = third - (third - second) ** 2 / (third - 2 * second + first)  # Aitken's
        assert first > second > third > penalised[sex]
        assert penalised[sex] == pytest.approx(limit, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalised", "flexible_poisson"])
def test_empty_pairs_of_region_and_deprivation_get_predicted_rates(counts, method):
    rows = fit_life_table(counts(REGIONS), method=method).frame.filter(age=0, sex="male")
    predicted = rows.filter(status="predicted")
    assert set(predicted.select("region", "deprivation").rows()) == {
        *(("North East", 4), ("North East", 5), ("East of England", 1), ("South West", 1))
    }
    assert predicted["ex"].is_between(76, 83).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalised", "flexible_poisson"])
@pytest.mark.parametrize(
    "name",
    [
        "wales_wimd_decile_abridged_2017.csv",
        "scotland_council_abridged_2018.csv",
        "sweden_county_single_age_2000_2015.csv.gz",
    ],
)
def test_thin_real_counts_give_the_observed_national_life_expectancy(counts, name, method):
    frame = counts(name)
    table, observed = (
        fit_life_table(frame, method=method),
        fit_life_table(frame, method="observed", by=["sex"]),
    )
    national = table.frame.filter(
        pl.all_horizontal(pl.col("deprivation", "region").is_null()), age=0
    )
    assert table.converged
    assert table.fits.height == (1 if method == "penalised" else 2)
    assert national["ex"].to_list() == pytest.approx(
        observed.frame.filter(age=0)["ex"].to_list(), abs=0.25
    )
