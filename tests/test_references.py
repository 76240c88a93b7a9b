"""Every reference case: its settings are refreshed, and its SQL must give its figures."""

import pytest

from tests.reference_cases import check_case

CASES = [
    "counts/reference/flexible_poisson.json",
    *(
        f"survival/reference/{name}.json"
        for name in ("piecewise", "breakpoints", "frailty", "spline", "penalised", "net_survival")
    ),
]


def test_no_reference_case_is_left_out(shared_data):
    found = shared_data.glob("*/reference/*.json")
    assert {path.relative_to(shared_data).as_posix() for path in found} == set(CASES)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_results_match_the_reference(name, shared_data, project):
    check_case(name, shared_data, project)
