"""`help()` and editors show a public function's keywords, made from its settings class."""

import inspect
import pydoc

import pytest

import lifeledger
from lifeledger.sections.net_survival.settings import NetSurvivalSettings

FUNCTIONS = [name for name in lifeledger.__all__ if inspect.isfunction(getattr(lifeledger, name))]


def test_help_shows_each_keyword_with_its_type_default_and_meaning():
    shown = " ".join(pydoc.render_doc(lifeledger.net_survival, renderer=pydoc.plaintext).split())
    assert 'interval: Literal["log", "log_log"] = \'log\'' in shown
    assert "times: Iterable[float] | float = (1.0, 5.0)" in shown
    assert "Biometrics" in shown
    for name in NetSurvivalSettings.model_fields.keys() - {"cohort", "life_table"}:
        assert f"{name}: {NetSurvivalSettings.model_fields[name].description}" in shown


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_function_hides_its_keywords_or_lacks_an_example(name):
    function = getattr(lifeledger, name)
    kinds = {each.kind for each in inspect.signature(function).parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD not in kinds
    assert f"lifeledger.{name}(" in function.__doc__.partition("Example:")[2]
