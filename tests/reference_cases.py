"""A reference case: its settings are refreshed, and its SQL must give its figures."""

import json

import pytest


def check_case(name, shared_data, project):
    case = json.loads((shared_data / name).read_text())
    project.settings("\n".join(case["settings"]).replace("{data}", shared_data.as_posix()))
    project.refresh()
    for check in case["checks"]:
        found = [value for row in project.query(check["sql"]).rows() for value in row]
        tolerance = check["tolerance"]
        limits = {"rel": tolerance, "abs": 0} if check["relative"] else {"abs": tolerance, "rel": 0}
        assert found == pytest.approx(check["expected"], **limits), check["what"]
