"""The follower of advice fails when the advice is bad."""

import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.sections.counts.api import Counts
from lifeledger.sections.counts.settings import CountsSettings
from tests.lifeledger.readers.advice import Advice


@pytest.mark.parametrize(
    ("remedy", "is_good"),
    [
        ('Set sum_over = ["cause"].', True),
        ('Set sum_over = ["cause"] or keep = { cause = "cancer" }.', False),  # loses deaths
        ('Set summed = ["cause"].', False),  # no such key
        ("Set absent_is_zero = true.", False),  # changes nothing
        ("Set sum_over = [cause].", False),  # not TOML
    ],
)
def test_only_advice_that_works_passes(monkeypatch, remedy, is_good):
    def read_counts(**settings):
        checked = CountsSettings.checked({"path": "c.csv", **settings})
        if not (checked.sum_over or checked.keep):
            raise InputError(f"c.csv: duplicate cells. {remedy}")
        return Counts(pl.DataFrame({"deaths": [10 if checked.sum_over else 3]}), (), None, ())

    follower = Advice(monkeypatch)
    follower.right = {"deaths": 10}
    try:
        with pytest.raises(InputError):
            follower.watching(read_counts)()
        follower.check_totals()
    except AssertionError:
        assert not is_good
    else:
        assert is_good
