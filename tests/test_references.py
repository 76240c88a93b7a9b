"""Every reference case: its settings are refreshed, and its SQL must give its figures."""

import json

import pytest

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


@pytest.mark.parametrize("name", CASES)
def test_results_match_the_reference(name, shared_data, project):
    case = json.loads((shared_data / name).read_text())
    project.settings("\n".join(case["settings"]).replace("{data}", shared_data.as_posix()))
    project.refresh()
    for check in case["checks"]:
        found = [value for row in project.query(check["sql"]).rows() for value in row]
        tolerance = check["tolerance"]
        limits = {"rel": tolerance, "abs": 0} if check["relative"] else {"abs": tolerance, "rel": 0}
        assert found == pytest.approx(check["expected"], **limits), check["what"]
