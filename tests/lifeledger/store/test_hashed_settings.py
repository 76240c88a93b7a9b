"""A setting that did not exist when a version was made does not change it."""

import tomllib

import pytest
from pydantic import create_model

from lifeledger.sections.excess_hazard.baseline_settings import Piecewise
from lifeledger.sections.excess_hazard.settings import ExcessHazardSettings
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Settings
from lifeledger.store.first_keys import FIRST_KEYS
from lifeledger.store.versions import hashed_settings
from tests.golden.project import settings

ENTRIES = [
    (section, values)
    for section, named in tomllib.loads(settings()).items()
    for values in list(named.values())[:1]
]


@pytest.mark.parametrize(("section", "values"), ENTRIES, ids=[each[0] for each in ENTRIES])
def test_a_new_optional_setting_counts_only_when_it_is_set(section, values):
    old = SECTIONS[section].entry_class()
    new = create_model("Later", __base__=old, added=(int, 3))
    before = hashed_settings(old.checked(values))
    assert hashed_settings(new.checked(values)) == before
    assert hashed_settings(new.checked(values | {"added": 3})) == before
    assert hashed_settings(new.checked(values | {"added": 4})) == before | {"added": 4}


def test_that_holds_inside_a_table_of_settings_too():
    later = create_model("LaterPiecewise", __base__=Piecewise, added=(str, "1"))
    analysis = create_model("Later", __base__=ExcessHazardSettings, baseline=(later, ...))
    values = {"cohort": "c", "baseline": {"kind": "piecewise"}}
    assert hashed_settings(analysis.checked(values))["baseline"] == {
        "kind": "piecewise",
        "cuts": [],
    }


def test_every_class_and_key_that_format_1_hashed_is_still_there():
    def descendants(kind):
        return [each for child in kind.__subclasses__() for each in (child, *descendants(child))]

    for section in SECTIONS.values():
        section.entry_class()
    kinds = {kind.__name__: kind for kind in descendants(Settings)}
    for name, keys in FIRST_KEYS.items():
        assert set(keys.split()) <= set(kinds[name].model_fields), name
