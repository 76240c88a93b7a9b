from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.estimation.net.follow_up import Approach, FollowUp


def years(first, last):
    return date(first, 1, 1), date(last, 12, 31)


def select(approach, *patients, horizon=10.0):
    """Each patient is a date of diagnosis and a date of death."""
    day = np.array([(diagnosis - date(1970, 1, 1)).days for diagnosis, _ in patients])
    time = np.array([(death - diagnosis).days / 365.25 for diagnosis, death in patients])
    one = np.ones(day.size)
    return approach.select(
        FollowUp(np.arange(day.size), 0 * one, time, one > 0, one, one, -one), day, horizon
    )


def test_an_early_entrant_keeps_the_time_inside_the_window():
    kept = select(Approach(window=years(2050, 2059)), (date(2049, 1, 1), date(2053, 1, 1)))
    assert kept.person_years(np.array([10.0])) == pytest.approx([3], abs=2 / 365)
    assert kept.died.all()


def test_a_death_counts_only_if_its_date_is_in_the_window():
    deaths = [date(2009, 12, 31), date(2010, 1, 1), date(2010, 12, 31), date(2011, 1, 1)]
    kept = select(
        Approach(window=years(2010, 2010)), *((date(2008, 5, 7), each) for each in deaths)
    )
    assert kept.patient.tolist() == [1, 2, 3]
    assert kept.died.tolist() == [True, True, False]


@given(st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 2000)), min_size=1, max_size=20))
def test_adjacent_windows_share_out_all_time_and_deaths(spans):
    origin, horizon = date(2000, 1, 1), np.array([10.0])
    patients = [(origin + timedelta(day), origin + timedelta(day + time)) for day, time in spans]
    parts = [
        select(Approach(window=window), *patients)
        for window in (years(2000, 2002), years(2003, 2011))
    ]
    assert sum(part.died.sum() for part in parts) == len(spans)
    total = sum(time for _, time in spans) / 365.25
    assert sum(part.person_years(horizon) for part in parts) == pytest.approx([total])


def test_the_cohort_approach_goes_by_potential_follow_up_not_by_outcome():
    diagnoses = [date(2014, 12, 31), date(2015, 1, 1)]
    patients = [(each, date(2015, 6, 1)) for each in diagnoses]
    assert select(
        Approach(closing_date=date(2019, 12, 31)), *patients, horizon=5
    ).patient.tolist() == [0]


def test_the_hybrid_approach_follows_the_latest_registered_patients_from_diagnosis():
    hybrid = Approach(diagnosed=years(2000, 2016), window=years(2015, 2017), hybrid=True)
    diagnoses = [date(2013, 12, 31), date(2014, 1, 1), date(2016, 12, 31), date(2017, 1, 1)]
    kept = select(hybrid, *((each, date(2017, 6, 1)) for each in diagnoses))
    assert kept.patient.tolist() == [0, 1, 2]
    assert kept.entry.tolist() == [365 / 365.25, 0, 0]
