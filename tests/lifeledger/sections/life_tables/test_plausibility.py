"""Counts and tables on which a method goes wrong: it must mend the figure, or say so."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from lifeledger import InputError, fit_life_table, read_counts

AGES = np.arange(121)
BANDS = [0, 1, *range(5, 86, 5)]


def schedule(infant=0.004):
    childhood = infant * np.where(AGES == 0, 1, 0.25 * np.exp(-0.6 * (AGES - 1)))
    return childhood + infant / 40 + expit(-2.8 + 0.11 * (AGES + 0.5 - 80))


def survivors(rates):
    return np.exp(rates - rates.cumsum())


def counts(infant=0.004, starts=BANDS, births=10_000, year=2000):
    """The expected counts of a stationary population."""
    rates = schedule(infant)
    people = births * survivors(rates) * -np.expm1(-rates) / rates
    columns = {
        "age_start": starts,
        "age_end": [*(start - 1 for start in starts[1:]), None],
        "deaths": np.add.reduceat(people * rates, starts),
        "population": np.add.reduceat(people, starts),
    }
    return pl.DataFrame({"year": year, "sex": "male", **columns})


def e0(table):
    return table.frame.filter(age=0, sex="male")["ex"].item()


def true_e0(infant=0.004):
    return counts(infant, births=1)["population"].sum()


def warned(table):
    return {each.name: each for each in table.diagnostics if each.severity != "ok"}


def with_last_year_scaled(share):
    years = pl.concat(counts(year=year) for year in range(2000, 2004))
    return years.with_columns(pl.col("deaths") * pl.when(year=2003).then(share).otherwise(1))


@pytest.mark.parametrize("method", ["penalised", "flexible_poisson", "brass", "observed"])
@pytest.mark.parametrize("share", [0, 0.3])
def test_a_year_whose_deaths_are_not_all_in_is_named(method, share):
    found = warned(fit_life_table(with_last_year_scaled(share), method=method))["missing_deaths"]
    assert found.value == 1
    assert "sex=male in 2003" in found.message


def test_a_group_with_no_deaths_is_named_only_beyond_chance():
    for births, named in [(10_000, True), (5, False)]:
        spared = counts(births=births).with_columns(region=pl.lit("b"), deaths=0.0)
        both = pl.concat([counts().with_columns(region=pl.lit("a")), spared])
        assert ("missing_deaths" in warned(fit_life_table(both))) == named


@pytest.mark.parametrize("share", [0.8, 1, 1.6])
def test_ordinary_years_and_shocks_raise_no_alarm(share):
    table = fit_life_table(with_last_year_scaled(share))
    assert not {"missing_deaths", "implausible_tables"} & set(warned(table))
    assert table.life_expectancy["caution"].is_null().all()


def test_a_life_expectancy_of_centuries_is_warned_of_and_marked():
    table = fit_life_table(with_last_year_scaled(0))
    assert "in 2003" in warned(table)["implausible_tables"].message
    at_birth = table.life_expectancy.filter(age=0, sex="male")
    assert at_birth["caution"].to_list() == [None, None, None, "implausible"]


def test_a_projection_that_runs_away_is_warned_of():
    rising = pl.concat([counts(), counts(year=2001).with_columns(pl.col("deaths") * 1.2)])
    table = fit_life_table(rising, years=[2000, 2030], future="project")
    assert "implausible_tables" in warned(table)
    assert table.life_expectancy.filter(age=0, sex="male")["caution"][-1] == "implausible"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["brass", "ewbank"])
def test_a_level_curve_of_survivors_is_repaired(method):
    one_death = counts(births=5).with_columns(deaths=(pl.col("age_start") == 40) * 1.0)
    standard = pl.DataFrame({"year": 2000, "sex": "male", "age": AGES, "rate": schedule()})
    table = fit_life_table(one_death, method=method, standard=standard)
    assert "repaired_survivors" in warned(table)
    assert e0(table) < 100


def test_single_ages_that_miss_their_bands_are_warned_of_with_the_size_of_the_error():
    banded = counts(0.1, range(0, 86, 5))
    table = fit_life_table(banded, method="flexible_poisson")
    assert e0(table) - true_e0(0.1) < -1
    assert warned(table)["rates_within_bands"].value == pytest.approx(
        e0(table) - true_e0(0.1), abs=0.6
    )
    assert "rates_within_bands" not in warned(fit_life_table(counts(), method="flexible_poisson"))


def test_infants_hidden_in_a_wide_band_are_warned_of_unless_the_method_finds_them():
    banded = counts(0.1, range(0, 86, 5))
    assert "wide_first_band" in warned(fit_life_table(banded, method="observed"))
    for sound in (counts(0.1), counts(starts=range(0, 86, 5))):
        assert "wide_first_band" not in warned(fit_life_table(sound, method="observed"))
    table = fit_life_table(banded)
    assert not {"wide_first_band", "rates_within_bands"} & set(warned(table))
    assert e0(table) == pytest.approx(true_e0(0.1), abs=0.3)


@pytest.mark.parametrize("ends_in_one", [True, False])
def test_a_table_of_qx_that_stops_at_85_is_warned_of_and_can_be_closed(ends_in_one):
    alive = survivors(schedule())[[*BANDS, 120 if ends_in_one else 90]].round(6)
    dying = 1 - alive[1:] / alive[:-1]
    given = pl.DataFrame({"year": 2000, "sex": "male", "age": BANDS, "qx": dying})
    assert "no_open_band" in warned(fit_life_table(given))
    closed = fit_life_table(given, closure="kannisto")
    assert not warned(closed)
    assert e0(closed) == pytest.approx(true_e0(), abs=0.2)


@pytest.mark.parametrize(("last", "cut_short"), [(84, True), (99, False)])
def test_single_ages_that_stop_while_many_live_are_warned_of(last, cut_short):
    given = pl.DataFrame({"year": 2000, "sex": "male", "age": AGES, "rate": schedule()})
    assert ("no_open_band" in warned(fit_life_table(given.head(last + 1)))) == cut_short


def test_a_true_open_band_is_not_taken_for_a_table_cut_short():
    rows = counts(starts=range(86))
    given = rows.select("year", "sex", age="age_start", rate=pl.col("deaths") / rows["population"])
    assert not warned(fit_life_table(given))


def test_closure_uses_the_open_band_when_it_holds_the_only_old_deaths():
    age = pl.col("age_start")
    thin = counts(starts=range(91), births=4).with_columns(
        deaths=pl.when(age.is_in([60, 75, 90])).then(1.0).otherwise(0.0)
    )
    table = fit_life_table(thin, method="observed", closure="kannisto")
    assert table.frame.filter(age=90, sex="male")["ex"].item() < 15


def test_years_cannot_start_in_a_gap_unless_they_are_pooled():
    gapped = pl.concat(counts(year=year) for year in (2000, 2003, 2004))
    with pytest.raises(InputError, match="Start in 2000 or 2003"):
        fit_life_table(gapped, years=[2002, 2004])
    assert set(fit_life_table(gapped, years=[2002, 2004], pool_years=True).frame["year"]) == {2003}


@pytest.mark.parametrize("method", ["penalised", "observed"])
def test_the_last_row_of_a_fitted_table_has_no_width(method):
    last = fit_life_table(counts(), method=method).frame.row(-1, named=True)
    assert (last["qx"], last["ex"]) == pytest.approx((1, 1 / last["rate"]))


def test_a_ready_made_open_band_has_no_width_and_high_rates_keep_q_under_one():
    given = {"year": 2000, "sex": "male", "age": [90, 95, 100], "rate": [0.3, 0.6045, 0.5]}
    rows = fit_life_table(pl.DataFrame(given)).frame
    assert rows["qx"][1:].to_list() == pytest.approx([0.9513, 1], abs=5e-5)
    assert rows["ex"][-1] == 2


@pytest.mark.parametrize("ready_made", [False, True])
def test_an_unsmoothed_life_expectancy_of_137_is_warned_of_and_marked(shared_data, ready_made):
    rows = read_counts(shared_data / "faults/falling_old_age_rates.csv").frame
    if ready_made:
        rate = rows["deaths"] / rows["population"]
        rows = rows.select("year", "sex", age="age_start", rate=rate)
    table = fit_life_table(rows, method="observed")
    assert "implausible_tables" in warned(table)
    assert set(table.life_expectancy.filter(age=0)["caution"]) == {"implausible"}


def test_old_age_rates_that_fall_beyond_chance_are_marked_whatever_life_expectancy_is():
    halved = pl.col("deaths") * pl.when(age_start=80).then(0.35).otherwise(1)
    for births, marked in [(10_000, True), (100, False)]:
        table = fit_life_table(counts(births=births).with_columns(halved), method="observed")
        assert e0(table) < 90
        assert ("implausible_tables" in warned(table)) == marked


@pytest.mark.parametrize("method", ["penalised", "brass", "flexible_poisson"])
def test_rates_never_fall_at_the_oldest_ages(shared_data, method):
    gompertz = read_counts(shared_data / "faults/gompertz_to_85.csv")
    table = fit_life_table(gompertz, method=method, top_age=130)
    for grid in (table.grid(), *table.draw_grids(3)):
        assert (np.diff(grid.rates[..., 100:]) >= 0).all()
    assert (np.diff(table.grid().rates[..., 60:]) > 0).all()
